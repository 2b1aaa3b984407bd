"""What to tell a user whose recording gave no frame."""

from collections.abc import Iterator

import numpy as np

from ..dsp import spectrum
from ..dsp.dc import remove_dc

_KEPT_SAMPLES = 1 << 18
_ABSURD = 1e12  # no radio gives this; it is what integers look like when read as floats


class Survey:
    """Cleans the samples as they go by, and keeps the loudest stretch of them."""

    def __init__(self) -> None:
        self._loudest, self._power = np.zeros(0, np.complex64), -1.0
        self.unusable = 0  # samples that are NaN, infinite or absurd, and are passed on as zeros

    def watch(self, chunks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
        stretch: list[np.ndarray] = []
        size = 0
        for chunk in chunks:
            stretch.append(chunk := self._cleaned(chunk))
            if (size := size + chunk.size) >= _KEPT_SAMPLES:
                self._weigh(stretch)
                stretch, size = [], 0
            yield chunk
        if stretch and self._power <= 0:
            self._weigh(stretch)

    def _cleaned(self, chunk: np.ndarray) -> np.ndarray:
        parts = chunk.view(np.float32)
        with np.errstate(invalid="ignore"):
            if -_ABSURD < parts.min() <= parts.max() < _ABSURD:
                return chunk
            usable = (np.abs(parts) < _ABSURD).reshape(-1, 2).all(axis=1)
        self.unusable += int(chunk.size - usable.sum())
        return np.where(usable, chunk, 0)

    def _weigh(self, stretch: list[np.ndarray]) -> None:
        power = sum(float(np.abs(chunk[::61]).sum()) for chunk in stretch)
        if power > self._power:
            self._loudest, self._power = np.concatenate(stretch), power

    def hints(self, sps: float, around: float, sample_rate: float | None) -> list[str]:
        samples = self._loudest.copy()
        if self.unusable > samples.size / 100:
            return ["Many samples are NaN or absurdly large, so the type is wrong: check --type."]
        if not samples.any():
            return ["The samples are all zero: check the radio."]
        if not (samples.real.any() and samples.imag.any()):
            return ["The samples are real-valued: one of I and Q is all zero."]
        remove_dc(samples, sps)
        hints, likely = [], spectrum.likely_sps(samples)
        if likely is None:
            hints.append("No symbol rate shows in the signal: check --type, --sps and the gain.")
        elif abs(likely / sps - 1) > 0.003:
            rate = f", or --symbol-rate {sample_rate / likely:.4g}" if sample_rate else ""
            hints.append(
                f"The signal shows {likely:.4g} samples a symbol: try --sps {likely:.4g}{rate}."
            )
        if likely:
            centre = spectrum.carrier_offset(samples, likely, 0, np.inf)
            if abs(centre - around) > 0.28:
                hints.append(
                    f"Its carrier is {centre:.3g} symbol rates off: try --offset {centre:.3g}."
                )
        return hints or ["The symbol rate and the carrier look right: check --format."]
