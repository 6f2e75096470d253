"""Timing: bounded histograms for live use, and the latency tool."""
