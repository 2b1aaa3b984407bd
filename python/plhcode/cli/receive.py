"""``plhcode receive``: list the frames in a recording."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from .. import files
from ..reception.detection import DEFAULT_FALSE_ALARM_RATE
from ..recordings import names, sigmf_files
from ..recordings.reading import Wanted, open_recording
from ..recordings.samples import Recording, SampleType
from ..tuning.following import Followed
from . import options, output
from .finding import Reception
from .source import Source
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
_WHEN_KNOWN = {"utc": "", "carrier_hz": ".0f"}
_SAMPLED = (".wav", ".npy", ".mat", ".raw", ".hdr", ".sigmf", ".zip")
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


def _row(found: Followed, name: str, source: Source, sps: float) -> dict[str, Any]:
    frame, start = found.frame, max(round(found.frame.start), 0)
    row = {"start": start, "message": frame.message, **{k: getattr(frame, k) for k in _MEASURES}}
    where = source.whereabouts(start, found.tuning.carrier / sps)
    return row | {"name": name, "mirrored": found.tuning.mirrored} | where


def _check_annotations(path: str, recording: Recording) -> None:
    """Refuse a name that is another recording's, or would become part of one."""
    options.check_output(path, is_sigmf=True)
    target, own = Path(path).expanduser(), recording.paths[-1]
    data = sigmf_files.pair_of(target)[1]
    is_sampled = names.type_from_name(target) or names.bare(target).suffix.lower() in _SAMPLED
    if target.suffix == sigmf_files.DATA or (target.is_file() and is_sampled):
        cause = "is a name for samples, which annotations would replace"
    elif target.suffix != sigmf_files.META:
        return
    elif data.exists() and not (own.exists() and data.samefile(own)):
        cause = f"belongs to another recording, {data.name}"
    elif target.exists() and not sigmf_files.are_our_annotations(target, own.name):
        cause = "holds another recording's metadata"
    else:
        return
    raise click.UsageError(f"{path} {cause}; choose a new name that ends in {sigmf_files.META}")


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
@click.argument("path", metavar="RECORDING")
@options.sampling
@click.option(
    "--offset",
    type=options.Number(-128, 128),
    help="About where the carrier is, in symbol rates.  [default: the one nearest the centre]",
)
@click.option(
    "--center-frequency", type=options.Number(0, 1e15), metavar="HZ", help="Of the recording."
)
@options.variable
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
def command(path: str, format_name: str, as_json: bool, **given: Any) -> int:
    """List the frames in a recording.

    RECORDING is SigMF, an I/Q WAV, NumPy, MATLAB or File Meta Sink file, raw samples, or - for
    standard input. Ctrl-C ends it there. The exit status is 1 if no frame is found.
    """
    frame_format = options.chosen_format(format_name)
    payloads, annotations, plot = targets = [given[k] for k in ("payloads", "annotations", "plot")]
    if "-" in targets:
        raise click.UsageError("standard output takes the list of frames; name a file to write")
    with options.wrong_call():
        datatype = given["datatype"] and SampleType(given["datatype"]).name
    with ExitStack() as stack:
        recording = stack.enter_context(
            open_recording(path, Wanted(datatype, None, given["variable"]))
        )
        options.check_distinct(*targets)
        options.check_plot(plot)
        options.check_output(payloads)
        if annotations:
            _check_annotations(annotations, recording)
        if notes := [x for x in recording.notes if not (given["sample_rate"] and "a second" in x)]:
            output.note(f"From the file's name: {'; '.join(notes)}")
        source = Source(recording, given["sample_rate"], given["center_frequency"])
        stack.enter_context(source.stoppable())
        reception = Reception(frame_format, source.sample_rate, given)
        progress = stack.enter_context(output.progress())
        known = {key: x for key, x in _WHEN_KNOWN.items() if key in source.whereabouts(0, 0)}
        columns = {key: x for key, x in (_COLUMNS | known).items() if key != "name"} | {"name": ""}
        table, tally = output.RowStream(columns, as_json), Tally()

        def report(position: int) -> None:
            label = f"{tally.frames} frames in {position / 1e6:.0f} million samples"
            progress(label, position if recording.samples else 0, recording.samples or 1)

        def marks(sink: Any, first: int) -> Iterator[dict[str, Any]]:
            """Do the work, and give an annotation for each frame on the way."""
            for found in reception.frames(source.pieces(), report):
                name, sps = (
                    frame_format.mode_name(found.frame.message),
                    reception.rates.follower.samples.sps,
                )
                table.write([row := _row(found, name, source, sps)])
                tally.add(row)
                if sink:
                    sink.write(found.frame.symbols.data)
                span = first + row["start"], first + round(found.frame.end)
                yield sigmf_files.annotation(
                    *span, row["message"], name, **{k: row[k] for k in PLOTTED}
                )

        sink = payloads and stack.enter_context(files.whole_file(payloads))
        if annotations:
            metadata = _metadata_for(recording, annotations, source.sample_rate)
            file = stack.enter_context(files.whole_file(annotations))
            sigmf_files.write_metadata(
                file, metadata, marks(sink, sigmf_files.first_index(metadata))
            )
        else:
            for _ in marks(sink, 0):
                pass
    samples, rate = reception.rates.follower.samples, source.sample_rate
    if reception.unusable:
        output.note(f"warning: {reception.unusable} samples were not numbers, and counted as zeros")
    output.note(
        "Stopped. " * source.was_stopped + tally.summary(samples.end, rate and rate / samples.sps)
    )
    if plot:
        tally.plot(plot, Path(path).name, rate)
    return 0
