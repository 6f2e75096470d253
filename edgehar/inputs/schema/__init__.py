"""Works out what the numbers mean."""
