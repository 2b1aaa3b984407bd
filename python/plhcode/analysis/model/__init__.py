"""A whole multi-beam system, with models in place of its samples and packets."""
