"""Channels: an unknown phase, and a precoded multi-beam satellite."""
