"""A wearer's days, as views of one table of minutes."""
