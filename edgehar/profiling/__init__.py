"""Measures how long decisions take."""
