"""Reading and writing sensor files."""
