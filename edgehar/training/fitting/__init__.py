"""Fits a recipe to data."""
