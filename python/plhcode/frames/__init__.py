"""Frame formats and their modes, and the frames that a receiver finds."""
