"""Finding a signal that nobody has tuned to: its rate, its carrier, and what befell it."""
