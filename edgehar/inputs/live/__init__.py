"""Keeps samples coming from a live sensor."""
