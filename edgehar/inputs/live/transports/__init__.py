"""Carries bytes from a device."""
