"""Finds bad recordings before they are learnt."""
