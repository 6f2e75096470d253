"""Measures speed beside peers."""
