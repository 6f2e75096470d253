"""Searches a recipe's settings."""
