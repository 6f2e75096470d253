"""What builds the manual from the code."""
