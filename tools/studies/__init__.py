"""Measures accuracy for the manual."""
