"""The frames of one recording, and what ``plhcode receive`` says of its search for them."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ..dsp.samples import Samples
from ..dvb.vl_snr_search import VlSnrFollower
from ..frames.frame_format import FrameFormat
from ..reception.detection import Thresholds
from ..tuning.diagnosis import Survey
from ..tuning.following import Followed, Follower
from ..tuning.rate_search import RateSearch
from . import options, output


class Reception:
    """The frames of one recording, and what to say of the search for them."""

    def __init__(
        self,
        frame_format: FrameFormat,
        sample_rate: float | None,
        given: dict[str, Any],
        finds_vl_snr: bool,
    ) -> None:
        self._finds_vl_snr = finds_vl_snr
        self._format, self._sample_rate, self._given = frame_format, sample_rate, given
        self._sps = options.chosen_sps(given["sps"], given["symbol_rate"], sample_rate)
        self.rates = RateSearch(self._follower, self._sps)
        self._unusable = 0  # before the last break

    @property
    def unusable(self) -> int:
        return self._unusable + self.rates.follower.samples.unusable

    def _follower(self, sps: float, first: int) -> Follower:
        given = self._given
        samples = Samples(sps, given["rolloff"], given["keep_dc"], first)
        if self._finds_vl_snr:
            return VlSnrFollower(samples, given["offset"], given["false_alarm_rate"])
        return Follower(self._format, samples, given["offset"], given["false_alarm_rate"])

    def frames(
        self, pieces: Iterator[np.ndarray | None], report: Callable[[int], None]
    ) -> Iterator[Followed]:
        """None in ``pieces`` is a break, after which all starts anew. No frame is a ValueError."""
        survey, last, is_broken = Survey(), None, False
        for piece in itertools.chain(pieces, [None]):
            if is_broken:
                samples = self.rates.follower.samples
                self._unusable += samples.unusable
                self.rates = RateSearch(
                    self._follower, samples.sps if last else self._sps, samples.end
                )
            if last is None and piece is not None:
                survey.add(piece)
            is_broken = piece is None
            for found in self.rates.flush() if piece is None else self.rates.push(piece):
                self._announce(found, last)
                yield (last := found)
            report(self.rates.follower.samples.end)
        if last is None:
            follower, given = self.rates.follower, self._given
            threshold = Thresholds(self._format, given["false_alarm_rate"]).search
            seen = (
                f"no frame in {follower.samples.end} samples. The best score was "
                f"{follower.search.best_score:.1f}, and the threshold is {threshold:.1f}."
            )
            hints = survey.hints(self._sps, given["rolloff"], given["offset"], self._sample_rate)
            raise ValueError(" ".join([seen, *hints]))

    def _announce(self, found: Followed, last: Followed | None) -> None:
        tuning, sps, rate = found.tuning, self.rates.follower.samples.sps, self._sample_rate
        if last is None:
            how = ", as measured" * (sps not in (1, self._sps))
            baud = f", {rate / sps:.6g} symbols a second" if rate else ""
            output.note(
                f"Chose {sps:.6g} samples a symbol{how}{baud}, and the carrier "
                f"{round(tuning.carrier, 3) + 0:g} symbol rates from the centre"
            )
        before = last.tuning if last else tuning._replace(slipped=False)
        if (before.mirrored, before.slipped) != (tuning.mirrored, tuning.slipped):
            output.note(
                f"warning: I and Q changed places before sample {abs(found.frame.start):.0f}, as "
                "when half a sample is lost; that was undone, but the frame before may be damaged"
            )
