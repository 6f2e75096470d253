"""Reads sensor files, a module for each format."""
