"""Fits edgehar into the operating system."""
