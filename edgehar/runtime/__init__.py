"""Turns samples into decisions."""
