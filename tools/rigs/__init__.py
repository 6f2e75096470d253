"""Stand-ins that the tools share with the tests."""
