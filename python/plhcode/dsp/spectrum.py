"""What a signal's spectrum tells of its carrier and its symbol rate."""

import math

import numpy as np

_MOST_SAMPLES = 1 << 19


def _density(samples: np.ndarray, size: int) -> np.ndarray:
    """Welch's average, in the order of ``fftfreq``."""
    padded = np.pad(samples[:_MOST_SAMPLES].astype(complex), (0, max(size - samples.size, 0)))
    rows = np.lib.stride_tricks.sliding_window_view(padded, size)[:: size // 2]
    return np.mean(np.abs(np.fft.fft(rows * np.hanning(size))) ** 2, axis=0)


def _running_median(values: np.ndarray, width: int) -> np.ndarray:
    padded = np.pad(values, width // 2, "wrap")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, width), axis=1)


def carrier_offset(samples: np.ndarray, sps: float, around: float, within: float) -> float:
    """The centre, in cycles a symbol, of the band one symbol rate wide that holds most power."""
    size = 1 << math.ceil(math.log2(256 * sps))
    density = _running_median(_density(samples, size), 7)  # a spur must not pull it
    frequencies = np.fft.fftfreq(size, 1 / sps)
    band = np.sin(np.pi / 2 * np.clip((0.65 - np.abs(frequencies)) / 0.3, 0, 1)) ** 2
    power = np.fft.ifft(np.fft.fft(density) * np.fft.fft(band)).real
    distance = np.abs((frequencies - around + sps / 2) % sps - sps / 2)
    return float(frequencies[np.where(distance <= within, power, -np.inf).argmax()])


def likely_sps(samples: np.ndarray) -> float | None:
    """Samples a symbol, if the signal's power has a clear line at some symbol rate."""
    spectrum = np.fft.fft(samples[: _MOST_SAMPLES // 2].astype(complex))
    if (size := spectrum.size) < 2048:
        return None
    # The power is twice as wide as the signal, so it is taken at twice the rate.
    doubled = np.fft.ifft(np.insert(spectrum, size // 2, np.zeros(size)))
    lines = np.abs(np.fft.rfft(np.abs(doubled) ** 2 * np.hanning(2 * size))[:size]) ** 2
    rows = lines[: size // 256 * 256].reshape(-1, 256)
    floor = np.maximum(np.median(rows, axis=1, keepdims=True), 1e-9 * lines[4:].max(initial=0))
    clear = (rows > 40 * floor).ravel()
    rates = np.arange(clear.size) / size
    clear &= (rates > 1 / 200) & (rates < 0.9)
    if not clear.any():
        return None
    # Frames make lines of their own, but the symbol rate's stands highest above its surroundings.
    return float(1 / rates[np.where(clear, (rows / floor).ravel(), 0).argmax()])
