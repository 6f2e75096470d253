"""Reads lists of what happened when, as annotation tools write them."""
