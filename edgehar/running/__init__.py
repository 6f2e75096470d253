"""The loop from sources to sinks."""
