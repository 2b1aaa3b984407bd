"""Block that turns a radio's samples into the bytes that packet_transmitter sent."""

import numpy as np

from ..dsp.samples import Samples
from ..frames.frame import ReceivedFrame
from ..packets import coding
from ..reception.samples import SampleReceiver
from . import pdus
from .base import pmt
from .sample_sink import FrameSink

_PDUS = pmt.intern("pdus")


class packet_receiver(FrameSink):
    """Give each packet that passes its check as a PDU of bytes, on ``pdus``.

    A PDU's dict has ``snr_db``, ``frequency``, ``start``, and ``time`` if the source gives
    ``rx_time``. ``sample_rate``, in hertz, is by default the source's ``rx_rate``.
    """

    def __init__(
        self,
        sps: float = 2,
        rolloff: float = 0.35,
        max_frequency_offset: float = 0.01,
        *,
        sample_rate: float | None = None,
    ) -> None:
        receiver = SampleReceiver(
            coding.packet_format(), Samples(sps, rolloff), max_frequency_offset
        )
        self._counts = {"packets": 0, "failed": 0}
        super().__init__(receiver, sample_rate)
        self.message_port_register_out(_PDUS)

    def status(self) -> dict[str, str | float]:
        """As ``sample_receiver``'s, with the packets given and those that failed their check."""
        return super().status() | self._counts

    def give(self, frame: ReceivedFrame) -> None:
        data = coding.decode(frame.symbols)
        self._counts["packets" if data else "failed"] += 1
        if data:
            self.message_port_pub(
                _PDUS, pdus.make(self.measures(frame), np.frombuffer(data, np.uint8))
            )
