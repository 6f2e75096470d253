"""Learns on the device, without torch."""
