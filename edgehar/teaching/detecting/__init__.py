"""Makes a model into a detector of occurrences."""
