"""The signal front end. This package is the only code that touches the C library."""
