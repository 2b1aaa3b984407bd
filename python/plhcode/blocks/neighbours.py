"""What our blocks need of the stock blocks that they are connected with."""

import inspect
from collections.abc import Iterator
from typing import Any

from gnuradio import gr

_THROTTLE_SECONDS = 0.02


def connection() -> tuple[Any, list[Any]]:
    """While a block is being connected: the flowgraph, and the blocks named in that call."""
    frame, found = inspect.currentframe(), list[Any]()
    while frame and frame.f_globals.get("__name__") != gr.hier_block2.__module__:
        frame = frame.f_back
    parent = None
    while frame and frame.f_globals.get("__name__") == gr.hier_block2.__module__:
        parent = frame.f_locals.get("self", parent)
        found += _blocks_in(frame.f_locals.values())
        frame = frame.f_back
    return parent, found


def _blocks_in(values: Any, depth: int = 2) -> Iterator[Any]:
    for value in list(values):
        if isinstance(value, gr.gr_python.block):
            yield value
        elif depth and isinstance(value, tuple | list) and len(value) < 1000:
            yield from _blocks_in(value, depth - 1)


def smooth_throttles(parent: Any, near: list[Any]) -> None:
    """A Throttle sleeps for all that it is given, which between our large buffers is seconds."""
    for block in [*near, *_blocks_in(getattr(parent, "__dict__", {}).values(), 0)]:
        if block.name() == "throttle" and not block.is_set_max_noutput_items():
            block.set_max_noutput_items(
                int(min(max(block.sample_rate() * _THROTTLE_SECONDS, 1), 1e8))
            )


def enlarge_demux(near: list[Any], payload_symbols: int) -> None:
    """The stock demux needs a whole payload in half of its input buffer, and of both outputs'."""
    for block in near:
        if block.name() == "header_payload_demux" and payload_symbols > 2048:
            block.set_relative_rate(1, 2 * payload_symbols)  # which sizes the buffer before it
            for port in (0, 1):
                block.set_min_output_buffer(port, 4 * payload_symbols)
