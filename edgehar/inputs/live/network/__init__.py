"""Sources at which any number of senders arrive over a network."""
