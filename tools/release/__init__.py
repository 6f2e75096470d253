"""What is run before a release."""
