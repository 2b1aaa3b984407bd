"""Stream block for the channel from a gateway's feeds to its terminals."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..channels.multibeam import MultibeamChannel
from .base import Block, Buffers

# A buffer that fills up delays the gateway's loop. This is about one bundle.
_OUTPUT_SYMBOLS = 1 << 14


class multibeam_channel(Block):
    """One input for each column of ``matrix``, and one output for each row.

    The arguments and the setters are those of ``MultibeamChannel``. Every output gets the tags of
    feed 0, at the same offsets.
    """

    def __init__(self, matrix: ArrayLike, esn0_db: float, sps: float = 2, **options: Any) -> None:
        self._channel = MultibeamChannel(matrix, esn0_db, sps, **options)
        self._lock = threading.Lock()  # the setters are called from other threads
        terminals, feeds = np.shape(matrix)
        super().__init__([np.complex64] * feeds, [np.complex64] * terminals)
        self._ask_for_large_output(1 << round(_OUTPUT_SYMBOLS * sps - 1).bit_length(), terminals)

    def set_matrix(self, matrix: ArrayLike) -> None:
        """Change the gains, while running too."""
        with self._lock:
            self._channel.set_matrix(matrix)

    def set_esn0_db(self, esn0_db: float) -> None:
        """Change Es/N0, while running too."""
        with self._lock:
            self._channel.set_esn0_db(esn0_db)

    def set_delays(self, delays: ArrayLike | None) -> None:
        """Change the feeds' delays, while running too."""
        with self._lock:
            self._channel.set_delays(delays)

    def set_frequencies(self, frequencies: ArrayLike) -> None:
        """Change the feeds' carriers, while running too."""
        with self._lock:
            self._channel.set_frequencies(frequencies)

    def general_work(self, input_items: Buffers, output_items: Buffers) -> int:
        count = min(map(len, (*input_items, *output_items)))
        with self._lock:
            heard = self._channel.apply([stream[:count] for stream in input_items])
        for out, samples in zip(output_items, heard):
            out[:count] = samples
        self._carry_tags(count, int, ports=len(output_items))
        self.consume_each(count)
        return count
