"""Turns a bundle into plain files for other toolchains."""
