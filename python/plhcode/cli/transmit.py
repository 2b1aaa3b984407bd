"""``plhcode transmit``: write frames as samples, for a radio to play."""

import itertools
import math
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click
import numpy as np

from .. import files
from ..channels.unknown_phase import UnknownPhaseChannel
from ..codes.code import constellation
from ..dsp.pulses import lead_in, shaped
from ..frames.frame_format import FrameFormat
from ..frames.modes import PSK_ORDERS
from ..recordings import containers, sigmf_files
from ..recordings.names import type_from_name
from ..recordings.reading import Wanted, open_recording
from ..recordings.samples import SampleType
from . import options, output
from .messages import parse_message

_COLUMNS = {"start": "d", "message": "d", "name": ""}


def _messages(
    frame_format: FrameFormat, listed: str | None, count: int | None, seed: int
) -> list[int]:
    if listed is None:
        return (
            np.random.default_rng([seed, 0]).choice(list(frame_format.modes), count or 20).tolist()
        )
    with options.wrong_call():
        messages = [parse_message(word.strip()) for word in listed.split(",")]
        for message in messages:
            frame_format.mode(message)
    return list(itertools.islice(itertools.cycle(messages), count or len(messages)))


def _frames(
    frame_format: FrameFormat, messages: list[int], payloads: Any, given: dict[str, Any]
) -> Iterator[np.ndarray]:
    rng, modes = np.random.default_rng([given["seed"], 1]), frame_format.modes
    phases = np.random.default_rng([given["seed"], 2])
    for number, message in enumerate(messages, 1):
        size = modes[message]
        if payloads is None:
            order = PSK_ORDERS[frame_format.mode(message).payload_modulation or "qpsk"]
            payload = constellation(order)[rng.integers(0, order, size)]
        elif len(data := payloads.read(8 * size)) == 8 * size:
            payload = np.frombuffer(data, np.complex64)
            if not np.isfinite(payload).all():
                raise ValueError(f"payload {number} holds NaN or infinity; is the file complex64?")
        else:
            raise ValueError(
                f"the payloads end in frame {number}, whose message needs {size} symbols"
            )
        frame = np.concatenate([frame_format.header(message), payload, np.zeros(given["gap"], "F")])
        yield frame * np.exp(2j * np.pi * phases.random()) if given["unknown_phase"] else frame
    if payloads is not None and payloads.read(1):
        raise ValueError(f"the payloads hold more than {len(messages)} frames take; raise --frames")


def _samples(
    frames: Iterator[np.ndarray], sps: float, given: dict[str, Any]
) -> Iterator[np.ndarray]:
    """Noise fills the whole sampled band, so Es/N0 is ``sps`` times each sample's SNR."""
    snr_db = math.inf if given["esn0_db"] is None else given["esn0_db"] - 10 * math.log10(sps)
    offset = given["frequency_offset"] / sps
    channel = UnknownPhaseChannel(1 << 40, snr_db, given["seed"], 0.0, frequency_offset=offset)
    scale = given["level"] / math.hypot(1, channel.noise_amplitude)
    for piece in shaped(frames, sps, given["rolloff"]):
        yield scale * channel.apply(piece).symbols


@click.command("transmit")
@click.argument("target", metavar="OUTPUT")
@options.sampling
@click.option(
    "--messages", metavar="LIST", help="Such as 4,99; repeated to fill --frames.  [default: random]"
)
@click.option("--frames", type=click.IntRange(1, 10**7), help="[default: 20, or one a message]")
@click.option("--payloads", metavar="FILE", help="complex64 symbols.  [default: random PSK]")
@click.option(
    "--gap", type=click.IntRange(0, 1 << 24), default=0, help="Silent symbols after each frame."
)
@click.option("--unknown-phase", is_flag=True, help="Give each frame its own random phase.")
@click.option("--esn0-db", type=options.Number(-100, 100), help="Add noise.")
@click.option(
    "--frequency-offset", type=options.Number(-0.5, 0.5), default=0.0, help="Cycles a symbol."
)
@click.option(
    "--level",
    type=options.Number(1e-9, 1e9),
    default=0.25,
    show_default=True,
    help="RMS, of full scale.",
)
@options.seed
@options.as_json
def command(target: str, format_name: str, as_json: bool, **given: Any) -> None:
    """Write frames as samples, and list them.

    OUTPUT is NAME.sigmf-meta, a raw file such as NAME.cf32 or NAME.ci16, or - for standard output.
    """
    frame_format, path = options.chosen_format(format_name), Path(target)
    if path.name.lower().endswith((".wav", *sigmf_files.ARCHIVES)):
        raise click.UsageError(
            "transmit writes NAME.sigmf-meta or raw samples, not WAV or archives"
        )
    is_sigmf = path.suffix in (sigmf_files.META, sigmf_files.DATA)
    meta_path, data_path = map(str, sigmf_files.pair_of(path)) if is_sigmf else (None, target)
    with options.wrong_call():
        sample_type = SampleType(given["datatype"] or type_from_name(path) or "cf32")
    for written in (meta_path, data_path):
        options.check_output(written, is_sigmf)
    sps = options.chosen_sps(given["sps"], given["symbol_rate"], given["sample_rate"]) or 1
    messages = _messages(frame_format, given["messages"], given["frames"], given["seed"])

    def spans() -> Iterator[tuple[int, int, int, str]]:
        symbol, modes = lead_in(sps, given["rolloff"]), frame_format.modes
        for message in messages:
            end = symbol + frame_format.header_length(message) + modes[message]
            yield round(symbol * sps), round(end * sps), message, frame_format.mode_name(message)
            symbol = end + given["gap"]

    with ExitStack() as stack:
        payloads = given["payloads"] and stack.enter_context(
            open_recording(given["payloads"], Wanted(fallback="cf32"))
        )
        if payloads:
            chunks = (chunk.tobytes() for chunk in payloads.chunks)
            payloads = containers.stream_of(chunks)
        if meta_path:
            description = f"{frame_format.name or 'plhcode'} frames at {sps:g} samples a symbol"
            metadata = sigmf_files.new_metadata(sample_type.name, given["sample_rate"], description)
            marks = itertools.starmap(sigmf_files.annotation, spans())
            sigmf_files.write_metadata(
                stack.enter_context(files.whole_file(meta_path)), metadata, marks
            )
        sink, progress = (
            stack.enter_context(options.binary_output(data_path)),
            stack.enter_context(output.progress()),
        )
        total, done = max(end for _, end, _, _ in spans()), 0
        for piece in _samples(_frames(frame_format, messages, payloads, given), sps, given):
            sink.write(sample_type.encode(piece))
            progress("writing", done := done + piece.size, total)
    if target != "-":
        table = output.RowStream(_COLUMNS, as_json)
        for start, _, message, name in spans():
            table.write([{"start": start, "message": message, "name": name}])
    output.note(f"Wrote {len(messages)} frames, {done} {sample_type.name} samples")
