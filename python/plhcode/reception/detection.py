"""How much evidence it takes to believe a header.

Evidence is in nats: noise reaches ``x`` at one position with probability at most ``exp(−x)``.
"""

import math
import warnings
from collections import Counter

from .. import checks
from ..bindings import _kernel
from ..codes.decoding import kernel_code, warn_if_ambiguous
from ..frames.frame_format import FrameFormat

DEFAULT_FALSE_ALARM_RATE = 1e-10  # a symbol searched
LONGEST_CHAIN = 32
TRACE = 2.0  # with less, a due header is taken to be absent
LIKELY = 7.0  # with this much, a due header is worth waiting on
_BETWEEN_NEIGHBOURS = math.log(1e4)  # for a frame whose start and end are both confirmed
_AMONG_UNREADABLE = math.log(10)  # all that the next header then adds
_NOISY, _CLEAN = 0.8, 0.95  # the flatness of QPSK near −3 dB, and near 9 dB
_SYMBOLS_A_DUE_HEADER = 1e4  # a false alarm where a header is due counts as this many searched
_LARGEST_SEARCH = 1 << 22  # messages times frequencies, which sets the tables' size
_MISS = 3.7  # standard deviations: one header in 10,000 at its mode's threshold


def widest_offset(frame_format: FrameFormat) -> float:
    length = frame_format.header_length()
    return _LARGEST_SEARCH / 4 / max(1 << frame_format.code.k, length) / length


def header_reader(frame_format: FrameFormat, max_frequency_offset: float) -> _kernel.HeaderReader:
    offset = checks.real("max_frequency_offset, in cycles a symbol,", max_frequency_offset, 0, 0.5)
    if offset > (most := widest_offset(frame_format)):
        raise ValueError(
            f"max_frequency_offset {offset:g} is past the limit of {most:.2g} for a code this large"
        )
    by_length: dict[int, list[int]] = {}
    for message, length in frame_format._lengths.items():
        by_length.setdefault(length, []).append(message)
    warn_if_ambiguous(frame_format._sent, False, stacklevel=5)
    return _kernel.HeaderReader(kernel_code(frame_format._sent), by_length, offset)


def beyond_payload(reading: _kernel.Reading) -> float:
    """Evidence against QPSK payload too, which mimics a header more often than noise does.

    Clean QPSK reaches a correlation ρ at Chernoff's rate for a binomial sum, and never more rarely
    than once in 4^(length − 1). The envelope says how far these symbols are from noise toward that.
    """
    free = reading.length - 1
    rho = math.sqrt(-math.expm1(-max(reading.fit, 0) / free))
    clean = free * ((1 + rho) * math.log1p(rho) + (1 - rho) * math.log1p(-rho))
    weight = min(max((reading.flatness - _NOISY) / (_CLEAN - _NOISY), 0), 1)
    return reading.evidence - max(
        weight * (reading.fit - clean), reading.fit - free * math.log(4), 0
    )


def combined(total: float, count: int) -> float:
    """The evidence of ``count`` headers in a row: Chernoff's bound on a sum of exponentials."""
    if count == 1 or total <= count:
        return total if count == 1 else 0.0
    return total - count - count * math.log(total / count)


def _least_fit(length: int, esn0: float) -> float:
    """The fit that a header all but always has at this Es/N0.

    The roots of signal and noise energy are near Gaussian, with variance 1/2 and 1/4.
    """
    signal, noise = math.sqrt(length * esn0 + 0.5), math.sqrt(length - 1.25)
    low, high = 0.0, signal / noise
    for _ in range(40):
        ratio = (low + high) / 2
        enough = signal - ratio * noise > _MISS * math.sqrt(0.5 + ratio**2 / 4)
        low, high = (ratio, high) if enough else (low, ratio)
    return (length - 1) * math.log1p(low**2)


def least_length(esn0: float, modes: int) -> int:
    """The shortest header that a receiver can lock to and report, at this Es/N0 as a ratio."""
    length = 1 + math.ceil((math.log(modes) + 2 * TRACE) / math.log(4))
    while _least_fit(length, esn0) < max(_BETWEEN_NEIGHBOURS, math.log(modes) + 2 * TRACE):
        length += 1 + length // 100
    return length


class Thresholds:
    """The levels that follow from a false-alarm rate, for one format."""

    def __init__(self, frame_format: FrameFormat, false_alarm_rate: float) -> None:
        self.search = -math.log(checks.real("false_alarm_rate", false_alarm_rate, 1e-100, 1e-3))
        self.due = max(self.search - math.log(_SYMBOLS_A_DUE_HEADER), TRACE)

        lengths, modes = frame_format._lengths, frame_format._modes
        spans = {
            message: lengths[message] + mode.payload_symbols for message, mode in modes.items()
        }
        alike, tries = Counter(spans.values()), math.log(len(modes))
        self._usual_runner_up = tries + TRACE
        self._confirmed = {}
        for message in modes:
            # The next header vouches for the message as far as the frame's length tells it apart.
            level = _BETWEEN_NEIGHBOURS - tries + math.log(alike[spans[message]])
            self._confirmed[message] = min(level, self.due)

        sized = [mode.esn0_db for mode in modes.values() if mode.header_symbols]
        # Set where headers are sized to their modes, so that a terminal may meet unreadable ones.
        self.weakest_esn0_db = min((db for db in sized if db is not None), default=None)

        best = (frame_format.header_length() - 1) * math.log(4) - tries
        if best < TRACE or combined(best * LONGEST_CHAIN, LONGEST_CHAIN) < self.search:
            warnings.warn(
                f"headers of {frame_format.header_length()} symbols cannot be told from payload, "
                "so no frame will be found; use a longer code, fewer modes or a preamble",
                stacklevel=4,
            )

    def opening(self, locks: int, chains: int) -> float:
        """For a chain's first header, which nothing before it vouches for.

        It starts low. It rises with each lock, so that the chances of a false first frame add up
        to little, and with the chains tried, so that a long search wastes no time on noise.
        """
        return min(LIKELY + 2 * math.log(1 + locks) + math.log(1 + chains // 64), self.due)

    def where_due(self, reading: _kernel.Reading) -> float:
        """Evidence where some header is expected. Of sized ones, it must beat the runner-up too.

        That may be the true one: too weak to win, and followed by payload that suits a longer one.
        """
        if self.weakest_esn0_db is None or reading.fit <= 0:
            return reading.evidence
        free = reading.length - 1
        second = -free * math.log1p(math.expm1(-reading.fit / free) * (1 - reading.margin) ** 2)
        return reading.evidence - max(second - self._usual_runner_up, 0)

    def where_likely(self, reading: _kernel.Reading, share: float) -> float:
        """Evidence where a header is with probability ``share``, and otherwise payload."""
        against_payload = beyond_payload(reading) - math.log1p(-share)
        return math.log(share) + min(self.where_due(reading), against_payload)

    def is_legible(self, reading: _kernel.Reading, worth: float = math.inf) -> bool:
        """In a confirmed chain, is this header clear enough to report, or only to step over?

        Among unreadable frames a wrong length can span several true ones, so neighbours prove
        little. There the header's own ``worth`` must nearly suffice.
        """
        if worth < self.due - _AMONG_UNREADABLE:
            return False
        return reading.evidence + reading.narrowness >= self._confirmed[reading.message]
