"""``plhcode receive``: list the frames in a recording."""

import itertools
import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
import numpy as np

from .. import files
from ..dsp.samples import Samples
from ..frames.frame_format import FrameFormat
from ..reception.detection import DEFAULT_FALSE_ALARM_RATE, Thresholds
from ..recordings import sigmf_files
from ..recordings.reading import open_recording
from ..recordings.samples import Recording, SampleType
from ..tuning.diagnosis import Survey
from ..tuning.following import Followed, Follower
from ..tuning.rate_search import RateSearch
from . import options, output
from .tally import PLOTTED, Tally

_COLUMNS = {
    "start": "d",
    "message": "d",
    "snr_db": ".1f",
    "phase": ".3f",
    "frequency": ".5f",
    "margin": ".2f",
    "cut": "s",
    "name": "",
}
_MEASURES = (
    "phase",
    "frequency",
    "amplitude",
    "snr_db",
    "margin",
    "header_symbols",
    "payload_symbols",
    "cut",
)


def _row(found: Followed, name: str, sample_rate: float | None) -> dict[str, Any]:
    frame, start = found.frame, max(round(found.frame.start), 0)
    row = {"start": start, "message": frame.message, **{k: getattr(frame, k) for k in _MEASURES}}
    time = {"time": start / sample_rate} if sample_rate else {}
    return row | {"name": name, "mirrored": found.tuning.mirrored} | time


class _Reception:
    """The frames of one recording, and what to say of the search for them."""

    def __init__(
        self, frame_format: FrameFormat, sample_rate: float | None, given: dict[str, Any]
    ) -> None:
        self._format, self._sample_rate, self._given = frame_format, sample_rate, given
        self._sps = options.chosen_sps(given["sps"], given["symbol_rate"], sample_rate)
        self.rates = RateSearch(self._follower, self._sps)

    def _follower(self, sps: float, first: int) -> Follower:
        given = self._given
        samples = Samples(sps, given["rolloff"], given["keep_dc"], first)
        return Follower(self._format, samples, given["offset"], given["false_alarm_rate"])

    def frames(
        self, chunks: Iterator[np.ndarray], report: Callable[[int], None]
    ) -> Iterator[Followed]:
        """Raises ValueError if there is none."""
        survey, last = Survey(), None
        for chunk in itertools.chain(chunks, [None]):
            if last is None and chunk is not None:
                survey.add(chunk)
            for found in self.rates.flush() if chunk is None else self.rates.push(chunk):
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


def _metadata_for(recording: Recording, path: str, sample_rate: float | None) -> dict[str, Any]:
    """The recording's own metadata where it has any, pointed at its samples where SigMF can be."""
    metadata = recording.metadata or sigmf_files.new_metadata(recording.datatype, sample_rate)
    data, fields = recording.paths[-1], metadata["global"]
    in_place = recording.metadata is not None and not data.name.endswith(sigmf_files.ARCHIVES)
    if not (in_place and data.is_file() and data.parent.samefile(Path(path).expanduser().parent)):
        fields.pop("core:dataset", None)
        fields["core:metadata_only"] = True
    elif data.name != sigmf_files.pair_of(path)[1].name:
        fields["core:dataset"] = data.name
    return metadata


@click.command("receive")
@click.argument("source", metavar="RECORDING")
@options.sampling
@click.option(
    "--offset",
    type=options.Number(-128, 128),
    help="About where the carrier is, in symbol rates.  [default: the one nearest the centre]",
)
@click.option(
    "--keep-dc", is_flag=True, help="For payloads that are not scrambled, and have a mean."
)
@click.option(
    "--false-alarm-rate", type=options.Number(1e-100, 1e-3), default=DEFAULT_FALSE_ALARM_RATE
)
@click.option("--payloads", metavar="FILE", help="Write the corrected payloads, as complex64.")
@click.option("--annotations", metavar="FILE", help="Write SigMF metadata that marks each frame.")
@click.option("--plot", metavar="FILE", help="Plot SNR, phase and frequency over time.")
@options.as_json
def command(source: str, format_name: str, as_json: bool, **given: Any) -> int:
    """List the frames in a recording.

    RECORDING is SigMF (metadata or archive), an I/Q WAV file, raw samples, or - for standard
    input. The exit status is 1 if no frame is found.
    """
    frame_format, targets = (
        options.chosen_format(format_name),
        [given[k] for k in ("payloads", "annotations", "plot")],
    )
    payloads, annotations, plot = targets
    if "-" in targets:
        raise click.UsageError("standard output takes the list of frames; name a file to write")
    with options.wrong_call():
        datatype = given["datatype"] and SampleType(given["datatype"]).name
    with ExitStack() as stack:
        recording = stack.enter_context(open_recording(source, datatype))
        options.check_plot(plot)
        options.check_distinct(*targets)
        for target in targets:
            options.check_output(target, format_name, *map(os.fspath, recording.paths))
        sample_rate = given["sample_rate"] or recording.sample_rate
        reception = _Reception(frame_format, sample_rate, given)
        progress = stack.enter_context(output.progress())
        table, tally = output.RowStream(_COLUMNS, as_json), Tally()

        def report(position: int) -> None:
            label = f"{tally.frames} frames in {position / 1e6:.0f} million samples"
            progress(label, position if recording.samples else 0, recording.samples or 1)

        def marks(sink: Any) -> Iterator[dict[str, Any]]:
            """Do the work, and give an annotation for each frame on the way."""
            for found in reception.frames(recording.chunks, report):
                row = _row(found, frame_format.mode_name(found.frame.message), sample_rate)
                table.write([row])
                tally.add(row)
                if sink:
                    sink.write(found.frame.symbols.data)
                span, values = (row["start"], round(found.frame.end)), {k: row[k] for k in PLOTTED}
                yield sigmf_files.annotation(*span, row["message"], row["name"], **values)

        sink = payloads and stack.enter_context(files.whole_file(payloads))
        if annotations:
            file = stack.enter_context(files.whole_file(annotations))
            sigmf_files.write_metadata(
                file, _metadata_for(recording, annotations, sample_rate), marks(sink)
            )
        else:
            for _ in marks(sink):
                pass
    samples = reception.rates.follower.samples
    if samples.unusable:
        output.note(f"warning: {samples.unusable} samples were not numbers, and counted as zeros")
    output.note(tally.summary(samples.end, sample_rate and sample_rate / samples.sps))
    if plot:
        tally.plot(plot, Path(source).name, sample_rate)
    return 0
