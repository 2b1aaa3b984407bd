"""Decoding, channels and frames: NumPy in, NumPy out."""
