"""``plhcode receive``: list the frames in a recording."""

import os
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from .. import files
from ..analysis import plotting
from ..dsp.tuner import Tuner
from ..reception.carrier_search import CarrierSearch
from ..reception.detection import DEFAULT_FALSE_ALARM_RATE
from ..reception.diagnosis import Survey
from ..reception.following import Received, receive
from ..recordings import sigmf_files
from ..recordings.reading import open_recording
from ..recordings.samples import Recording, SampleType
from . import options, output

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
_PLOTTED = {"snr_db": "SNR (dB)", "phase": "phase (rad)", "frequency": "offset (cycles a symbol)"}
_MOST_POINTS = 4096


class _Tally:
    """What the summary and the plot need, in bounded memory."""

    def __init__(self) -> None:
        self.messages: Counter[int] = Counter()
        self.frames = self.cut = self.mirrored = 0
        self.points: list[dict[str, Any]] = []
        self._every = 1

    def add(self, row: dict[str, Any]) -> None:
        if self.frames % self._every == 0:
            self.points.append(row)
        if len(self.points) == _MOST_POINTS:
            self.points, self._every = self.points[::2], 2 * self._every
        self.messages[row["message"]] += 1
        self.frames, self.cut = self.frames + 1, self.cut + row["cut"]
        self.mirrored += row["mirrored"]

    def summary(self, samples: int, symbol_rate: float | None) -> str:
        snr_db, offset = (
            sorted(p[key] for p in self.points)[len(self.points) // 2]
            for key in ("snr_db", "frequency")
        )
        common = ", ".join(f"{count} of {m}" for m, count in self.messages.most_common(5))
        lines = [
            f"{self.frames} frames in {samples} samples" + f", {self.cut} cut off" * bool(self.cut),
            f"Messages: {common}" + ", …" * (len(self.messages) > 5),
            f"Median SNR {snr_db:.1f} dB, offset {offset:.5f} cycles a symbol"
            + (f" ({offset * symbol_rate:.0f} Hz)" if symbol_rate else ""),
        ]
        mirror = "The spectrum is mirrored (I and Q swapped); that was undone before measuring."
        return "\n".join(lines + [mirror] * bool(self.mirrored))

    def plot(self, path: str, title: str, sample_rate: float | None) -> None:
        times = [point["start"] / (sample_rate or 1) for point in self.points]
        with plotting.figure(path, 3, 1, title, sharex=True, size=(8, 7)) as panels:
            for axes, (key, label) in zip(panels, _PLOTTED.items()):
                axes.plot(times, [point[key] for point in self.points], ".")
                axes.set_ylabel(label)
            panels[-1].set_xlabel("time (s)" if sample_rate else "sample")


def _row(found: Received, name: str, sample_rate: float | None) -> dict[str, Any]:
    time = {"time": found.start / sample_rate} if sample_rate else {}
    return (
        found.frame._asdict()
        | {"start": found.start, "name": name, "mirrored": found.mirrored}
        | time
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
    default=0.0,
    help="About where the carrier is, in symbol rates, if over 0.3 from the centre.",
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
        sps, survey = options.chosen_sps(given["sps"], given["symbol_rate"], sample_rate), Survey()
        tuner = Tuner(survey.watch(recording.chunks), sps, given["rolloff"], given["keep_dc"])
        carrier_search = CarrierSearch(
            frame_format, tuner, given["offset"], given["false_alarm_rate"]
        )
        progress = stack.enter_context(output.progress())
        table, tally = output.RowStream(_COLUMNS, as_json), _Tally()

        def report(position: float) -> None:
            label = f"{tally.frames} frames in {max(position, 0) / 1e6:.0f} million samples"
            progress(label, int(position) if recording.samples else 0, recording.samples or 1)

        def marks(sink: Any) -> Iterator[dict[str, Any]]:
            """Do the work, and give an annotation for each frame on the way."""
            for found in receive(frame_format, tuner, carrier_search, report):
                row = _row(found, frame_format.mode_name(found.frame.message), sample_rate)
                table.write([row])
                tally.add(row)
                if sink:
                    sink.write(found.payload().tobytes())
                values = {key: row[key] for key in _PLOTTED}
                yield sigmf_files.annotation(
                    found.start, found.end, row["message"], row["name"], **values
                )
            if not tally.frames:  # raised here, so that no output replaces an earlier one
                seen = (
                    f"no frame in {tuner.samples_read} samples. The best score was "
                    f"{carrier_search.best_score:.1f}, and the threshold is "
                    f"{carrier_search.threshold:.1f}."
                )
                raise ValueError(" ".join([seen, *survey.hints(sps, given["offset"], sample_rate)]))

        sink = payloads and stack.enter_context(files.whole_file(payloads))
        if annotations:
            file = stack.enter_context(files.whole_file(annotations))
            sigmf_files.write_metadata(
                file, _metadata_for(recording, annotations, sample_rate), marks(sink)
            )
        else:
            for _ in marks(sink):
                pass
    if survey.unusable:
        output.note(f"warning: {survey.unusable} samples were not numbers, and counted as zeros")
    output.note(tally.summary(tuner.samples_read, sample_rate and sample_rate / sps))
    if plot:
        tally.plot(plot, Path(source).name, sample_rate)
    return 0
