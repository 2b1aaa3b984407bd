"""``plhcode receive``: list the frames in a recording, and decode DVB-S2."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from .. import files
from ..dvb import vl_snr
from ..frames.dvb_formats import dvbs2x
from ..frames.frame_format import FrameFormat
from ..reception.detection import DEFAULT_FALSE_ALARM_RATE
from ..recordings.reading import Wanted, open_recording
from ..recordings.samples import Recording, SampleType
from ..tuning.following import Followed
from . import annotations, decoding, options, output
from .finding import Reception
from .source import Source
from .tally import Tally

_COLUMNS = {
    "start": "d",
    "message": "d",
    "snr_db": ".1f",
    "phase": ".3f",
    "frequency": ".5f",
    "margin": ".2f",
    "cut": "s",
}
_WHEN_KNOWN = {"utc": "", "carrier_hz": ".0f"}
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


def _row(found: Followed, frame_format: FrameFormat, source: Source, sps: float) -> dict[str, Any]:
    frame, start = found.frame, max(round(found.frame.start), 0)
    row = {"start": start, "message": frame.message, **{k: getattr(frame, k) for k in _MEASURES}}
    name = frame_format.mode_name(frame.message)
    if vl_snr.is_vl_snr(frame.message) and frame_format == dvbs2x():
        name += f": {vl_snr.modcod_name(frame.symbols)}"
    where = source.whereabouts(start, found.tuning.carrier / sps)
    return row | {"name": name, "mirrored": found.tuning.mirrored} | where


def _check_outputs(given: dict[str, Any], recording: Recording) -> None:
    if "-" in (given[key] for key in ("payloads", "annotations", "plot")):
        raise click.UsageError("standard output takes the list of frames; name a file to write")
    options.check_distinct(
        *(given[key] for key in ("payloads", "annotations", "plot", "ts", "bbframes"))
    )
    options.check_plot(given["plot"])
    for key in ("payloads", "ts", "bbframes"):
        options.check_output(given[key])
    if given["annotations"]:
        annotations.check(given["annotations"], recording)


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
@decoding.decoding_options
@options.as_json
def command(path: str, format_name: str, as_json: bool, **given: Any) -> int:
    """List the frames in a recording, and decode DVB-S2.

    RECORDING is SigMF, an I/Q WAV, NumPy, MATLAB or File Meta Sink file, raw samples, or - for
    standard input. Ctrl-C ends it there. The exit status is 1 if no frame is found.
    """
    frame_format = options.chosen_format(format_name)
    decodes, finds_vl_snr = decoding.is_wanted(frame_format, given), frame_format == dvbs2x()
    if decodes:  # S2X headers must be known, or they would break the lock
        frame_format = dvbs2x()
    with options.wrong_call():
        datatype = given["datatype"] and SampleType(given["datatype"]).name
    with ExitStack() as stack:
        recording = stack.enter_context(
            open_recording(path, Wanted(datatype, None, given["variable"]))
        )
        _check_outputs(given, recording)
        if notes := [x for x in recording.notes if not (given["sample_rate"] and "a second" in x)]:
            output.note(f"From the file's name: {'; '.join(notes)}")
        source = Source(recording, given["sample_rate"], given["center_frequency"])
        stack.enter_context(source.stoppable())
        reception, tally = Reception(frame_format, source.sample_rate, given, finds_vl_snr), Tally()
        progress = stack.enter_context(output.progress())
        decoder = decoding.Decoding(given, stack) if decodes else None
        known = {key: x for key, x in _WHEN_KNOWN.items() if key in source.whereabouts(0, 0)}
        columns = _COLUMNS | known | ({"result": ""} if decodes else {}) | {"name": ""}
        table = output.RowStream(columns, as_json, "-" in (given["ts"], given["bbframes"]))
        sink = given["payloads"] and stack.enter_context(files.whole_file(given["payloads"]))

        def report(position: int) -> None:
            label = f"{tally.frames} frames in {position / 1e6:.0f} million samples"
            progress(label, position if recording.samples else 0, recording.samples or 1)

        def rows() -> Iterator[tuple[dict[str, Any], int]]:
            """Do the work, and give each frame's row and end on the way."""
            frames = reception.frames(source.pieces(), report)
            for found, more in decoder.results(frames) if decoder else ((x, {}) for x in frames):
                row = _row(found, frame_format, source, reception.rates.follower.samples.sps) | more
                table.write([row])
                tally.add(row)
                if sink:
                    sink.write(found.frame.symbols.data)
                yield row, round(found.frame.end)

        if given["annotations"]:
            annotations.write(given["annotations"], recording, source.sample_rate, rows())
        else:
            for _ in rows():
                pass
    samples, rate = reception.rates.follower.samples, source.sample_rate
    if reception.unusable:
        output.note(f"warning: {reception.unusable} samples were not numbers, and counted as zeros")
    summary = tally.summary(samples.end, rate and rate / samples.sps)
    output.note(
        "Stopped. " * source.was_stopped + summary + (f"\n{decoder.summary()}" if decoder else "")
    )
    if given["plot"]:
        tally.plot(given["plot"], Path(path).name, rate)
    return 0
