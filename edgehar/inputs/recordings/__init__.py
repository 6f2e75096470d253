"""Labelled recordings as they are kept on disk."""
