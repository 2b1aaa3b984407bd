"""The part of ``plhcode receive`` that turns DVB-S2 frames into bytes."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import click

from ..dvb.link import Link
from ..dvb.payloads import Result, decode_frame
from ..frames.dvb_formats import dvbs2, dvbs2x
from ..frames.frame_format import FrameFormat
from ..jobs import open_pool
from ..tuning.following import Followed
from . import options


def decoding_options(command: Any) -> Any:
    for option in (
        click.option(
            "--stream",
            type=click.IntRange(0, 255),
            metavar="ISI",
            help="Of several, for --ts.  [default: the first]",
        ),
        click.option("--gold-code", type=click.IntRange(0, (1 << 18) - 2), default=0, metavar="N"),
        click.option(
            "--ts",
            metavar="FILE",
            help="Decode DVB-S2, and write its transport stream, or - to pipe it.",
        ),
        click.option(
            "--bbframes",
            metavar="FILE",
            help="Decode DVB-S2, and write its BBFRAMEs, or - to pipe them.",
        ),
    ):
        command = option(command)
    return options.pool(command)


def is_wanted(frame_format: FrameFormat, given: dict[str, Any]) -> bool:
    if not (given["ts"] or given["bbframes"]):
        options.refuse("needs --ts or --bbframes", "gold_code", "stream", "workers", "scheduler")
        return False
    if frame_format not in (dvbs2(), dvbs2x()):
        raise click.UsageError("--ts and --bbframes need --format dvbs2 or dvbs2x")
    return True


class Decoding:
    """Frames are decoded anywhere, and their results taken in order."""

    def __init__(self, given: dict[str, Any], stack: ExitStack) -> None:
        self._link = Link(given["gold_code"], given["stream"])
        self._pool = stack.enter_context(open_pool(given["workers"], given["scheduler"]))
        self._bbframes, self._ts = (
            given[key] and stack.enter_context(options.binary_output(given[key]))
            for key in ("bbframes", "ts")
        )

    def results(self, frames: Iterator[Followed]) -> Iterator[tuple[Followed, dict[str, Any]]]:
        """Each frame, and its row's further fields. Nothing to write is a ValueError."""
        link = self._link
        jobs = ((found, (found.frame, link.gold_code)) for found in frames)
        for found, decoded in self._pool.stream(decode_frame, jobs):
            self._write(decoded.bbframe, link.add(found.frame, decoded))
            yield found, {"result": decoded.result.value, "iterations": decoded.iterations}
        self._write(b"", link.transport.flush())
        if not link.results[Result.GOOD]:
            raise ValueError(
                ": ".join(filter(None, [f"no frame decoded ({self._counts()})", link.diagnosis]))
            )
        if self._ts and not self._bbframes and not link.transport.packets:
            cause = self._streams() or "its BBFRAMEs hold other data; use --bbframes"
            raise ValueError(f"no transport stream: {cause}")

    def summary(self) -> str:
        transport, lines = self._link.transport, [f"Decoded: {self._counts()}"]
        if self._ts:
            failed = f", {transport.failed} left out for their CRC" * bool(transport.failed)
            other = f"; {transport.other_frames} BBFRAMEs hold other data" * bool(
                transport.other_frames
            )
            lines += [
                f"Transport stream: {transport.packets} packets{failed}{other}",
                self._streams(),
            ]
        return "\n".join(filter(None, lines))

    def _write(self, bbframe: bytes, packets: bytes) -> None:
        for file, data in ((self._bbframes, bbframe), (self._ts, packets)):
            if file and data:
                file.write(data)
                file.flush()

    def _counts(self) -> str:
        results = self._link.results
        return ", ".join(
            f"{results[each]} {each.value}"
            for each in Result
            if results[each] or each is Result.GOOD
        )

    def _streams(self) -> str:
        transport = self._link.transport
        listed = ", ".join(
            f"{isi} ({count} frames)" for isi, count in sorted(transport.streams.items())
        )
        return listed and f"Input streams {listed}; --stream is {transport.stream}"
