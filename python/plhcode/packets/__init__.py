"""Bytes as frames, and back."""
