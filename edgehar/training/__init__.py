"""Turns datasets into bundles, off the device."""
