"""Helpers that know nothing of sensors."""
