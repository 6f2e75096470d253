"""Transports carry bytes, and know nothing of samples."""
