"""Block that precodes packets for many terminals onto several feeds."""

from __future__ import annotations

import threading
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .. import checks
from ..codes.catalogue import CodeLike
from ..multibeam.bundle_log import LogLike
from ..multibeam.gateway import Gateway
from ..multibeam.headers import DEFAULT_HEADER
from ..multibeam.scheduling.precoding import PrecoderLike
from ..multibeam.scheduling.scheduler import DEFAULT_WAIT, SchedulerLike
from . import pdus, tags
from .base import Block, Buffers, pmt

_PDUS, _REPORTS, _STATUS, _ADDRESS = map(pmt.intern, ("pdus", "reports", "status", "address"))
_DONE = -1  # as general_work's result
# The output buffers are always full, so their length delays the loop. This is about one bundle.
_OUTPUT_SYMBOLS = 1 << 14
_SYMBOLS_PER_STATUS = 1 << 18


class gateway(Block):
    """Send each PDU from ``pdus`` to the terminal at the ``address`` in its metadata.

    ``reports`` takes the terminals' reports. There is one output per feed, whose RMS is at most
    ``amplitude``. ``dropped`` counts the malformed PDUs. ``groups`` has each multicast group's
    members. The other arguments are those of ``Gateway``.
    """

    def __init__(
        self,
        feeds: int,
        sps: float = 2,
        rolloff: float = 0.2,
        header: CodeLike = DEFAULT_HEADER,
        precoder: PrecoderLike = "mmse",
        *,
        amplitude: float = 1.0,
        queue_bytes: int = 1 << 20,
        seed: int = 0,
        align: bool = True,
        scheduler: SchedulerLike = "round-robin",
        max_wait: int = DEFAULT_WAIT,
        modcod: str | None = None,
        margin_db: float | None = None,
        power_limit: str = "feed",
        log: LogLike = None,
        groups: Mapping[int, Iterable[int]] | None = None,
    ) -> None:
        self._end = Gateway(
            feeds,
            sps,
            rolloff,
            header,
            precoder,
            queue_bytes=queue_bytes,
            seed=seed,
            align=align,
            scheduler=scheduler,
            max_wait=max_wait,
            modcod=modcod,
            margin_db=margin_db,
            power_limit=power_limit,
            log=log,
        )
        for group, members in (groups or {}).items():
            self._end.add_group(group, members)
        self._amplitude = np.float32(checks.real("amplitude", amplitude, 0))
        self._lock = threading.RLock()  # status() is called from other threads, or by a hook
        self._samples_per_status, self._until_status = round(_SYMBOLS_PER_STATUS * sps), 0
        self.dropped = 0
        super().__init__([], [np.complex64] * feeds)
        self._ask_for_large_output(1 << round(_OUTPUT_SYMBOLS * sps - 1).bit_length(), feeds)
        self.message_port_register_out(_STATUS)
        for port, handler in (_PDUS, self._take_packet), (_REPORTS, self._take_report):
            self.message_port_register_in(port)
            self.set_msg_handler(port, handler)

    def set_precoder(self, precoder: PrecoderLike) -> None:
        """Change it from the next bundle on."""
        with self._lock:
            self._end.set_precoder(precoder)

    def set_align(self, align: bool) -> None:
        """Turn the shifting of the feeds on or off."""
        with self._lock:
            self._end.set_align(align)

    def add_group(self, group: int, members: Iterable[int]) -> None:
        """From now on, a PDU whose ``address`` is ``group`` goes to these terminals."""
        with self._lock:
            self._end.add_group(group, members)

    def stop(self) -> bool:
        try:
            with self._lock:
                self._end.flush_log()
        except Exception as error:  # a user's function
            self._log_error(f"the log ends here: {error!r}")
        return super().stop()

    def status(self) -> dict[str, Any]:
        """That of ``Gateway``, with the malformed PDUs among the ``dropped``."""
        with self._lock:
            status = self._end.status()
            return status | {"dropped": status["dropped"] + self.dropped}

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        count = min(out.size for out in output_items)
        try:
            with self._lock:
                feeds = self._end.pull(count)
        except Exception as error:  # a user's function; GNU Radio would leave the flowgraph hanging
            self._log_error(f"the signal ends here: {error!r}")
            return _DONE
        for out, samples in zip(output_items, feeds):
            np.multiply(samples, self._amplitude, out=out[:count])
        self._until_status -= count
        if self._until_status < 0 and self._has_listener(_STATUS):
            self._until_status = self._samples_per_status
            self.message_port_pub(_STATUS, pmt.to_pmt(self.status()))
        return count

    def _take_packet(self, pdu: Any) -> None:
        try:
            entries, items = pdus.contents(pdu, np.uint8)
            value = next((value for key, value in entries if pmt.eq(key, _ADDRESS)), pmt.PMT_NIL)
            if (address := tags.whole_number(value)) is None:
                raise ValueError("its metadata must give a terminal's address, as a whole number")
            with self._lock:
                self._end.send(address, items.tobytes())
        except ValueError as error:
            self._drop("pdus", error)

    def _take_report(self, pdu: Any) -> None:
        try:
            report = pdus.contents(pdu, np.uint8)[1].tobytes()
        except ValueError as error:
            self._drop("reports", error)
        else:
            with self._lock:
                self._end.take_report(report)

    def _drop(self, port: str, cause: ValueError) -> None:
        self.dropped += 1
        self._log_error(f"dropped a message on {port} ({self.dropped} so far): {cause}")
