"""The .ehar format."""
