"""The .ehar file: models, and everything needed to feed them and read their outputs."""
