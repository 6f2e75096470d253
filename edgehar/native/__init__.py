"""The binding to the C library, which no other folder touches."""
