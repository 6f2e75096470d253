"""Turns anything that holds a signal into samples."""
