"""What to tell a user whose recording gave no frame."""

import numpy as np

from ..dsp import spectrum
from ..dsp.samples import cleaned

_KEPT_SAMPLES = 1 << 18


class Survey:
    """Keeps the loudest stretch of the samples that it is shown."""

    def __init__(self) -> None:
        self._loudest, self._power = np.zeros(0, np.complex64), -1.0
        self._stretch: list[np.ndarray] = []

    def add(self, samples: np.ndarray) -> None:
        self._stretch.append(samples.copy())
        if sum(piece.size for piece in self._stretch) >= _KEPT_SAMPLES:
            self._weigh()

    def _weigh(self) -> None:
        stretch, self._stretch = np.concatenate([self._loudest[:0], *self._stretch]), []
        power = float(np.abs(cleaned(stretch[::61].copy(), 1, keep_dc=True)).sum(dtype=float))
        if power > self._power:
            self._loudest, self._power = stretch, power

    def hints(
        self, sps: float | None, rolloff: float, around: float | None, sample_rate: float | None
    ) -> list[str]:
        """``sps`` and ``around`` are None if the user left them to be found."""
        self._weigh()
        samples = cleaned(self._loudest, 1, keep_dc=True)
        if np.count_nonzero(samples.view("u8") != self._loudest.view("u8")) > samples.size / 100:
            return ["Many samples are NaN or absurdly large, so the type is wrong: check --type."]
        if not samples.any():
            return ["The samples are all zero: check the radio."]
        if not (samples.real.any() and samples.imag.any()):
            return ["The samples are real-valued: one of I and Q is all zero."]
        samples = cleaned(samples, sps or 4)
        if (likely := spectrum.likely_sps(samples)) is None:
            return ["No symbol rate shows in the signal: check --type, --sps and the gain."]
        hints = []
        if sps is None:
            hints.append(
                f"It was tried at 1 and at the {likely:.4g} samples a symbol that it shows."
            )
        elif abs(likely / sps - 1) > 0.003:
            rate = f", or --symbol-rate {sample_rate / likely:.4g}" if sample_rate else ""
            hints.append(
                f"The signal shows {likely:.4g} samples a symbol: try --sps {likely:.4g}{rate}."
            )
        centres = [each.frequency for each in spectrum.carriers(samples, likely, rolloff)]
        if around is not None and centres and min(abs(f - around) for f in centres) > 0.5:
            centre = f"{centres[0]:.3g}"
            hints.append(f"Its carrier is {centre} symbol rates off: try --offset {centre}.")
        if sps is None or not hints:
            hints.append("The symbol rate and the carrier look right: check --format.")
        return hints
