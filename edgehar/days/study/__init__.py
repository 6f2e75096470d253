"""Many people's files, to tables that a researcher can analyse."""
