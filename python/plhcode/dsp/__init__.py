"""Pulses, timing, DC and spectra. Nothing here knows of frames."""
