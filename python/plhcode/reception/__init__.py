"""From symbols or samples to frames and their payloads."""
