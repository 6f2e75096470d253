"""Running unattended: the loop over sources, systemd, and checks of the board."""
