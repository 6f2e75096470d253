"""Prepares what a model learns from."""
