"""A terminal's way from samples to bundles, and its measurements of the feeds."""
