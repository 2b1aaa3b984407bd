"""Stand-ins for UHD's blocks, with a file for the air. They never look for a device."""

from importlib import import_module

import numpy as np
import pmt
from gnuradio import blocks, gr, uhd


class Radio:
    """Takes every setting, and passes connections to a stock block."""

    def __init__(self, block):
        self.block, self.to_basic_block = block, block.to_basic_block

    def __getattr__(self, name):
        return lambda *arguments: None


def run(name):
    flowgraph = import_module(name)
    flowgraph.main(options=flowgraph.argument_parser().parse_args([]))


def transmit(name="usrp_transmit"):
    sink, keys = blocks.vector_sink_c(), []
    uhd.usrp_sink = lambda address, streams, length_key: keys.append(length_key) or Radio(sink)
    run(name)
    # A UHD sink needs each burst's length tag, in samples, right where the last burst ended.
    position, starts = 0, []
    for tag in [tag for tag in sink.tags() if str(tag.key) == keys[0]]:
        assert tag.offset == position
        starts.append(position)
        position += pmt.to_long(tag.value)
    assert position == len(sink.data())
    assert np.abs(sink.data()).max() < 1
    np.save("starts.npy", starts)
    np.save("air.npy", sink.data())


def receive(name="usrp_receive"):
    air = np.pad(np.load("air.npy"), 3000) * 0.2
    air = air * np.exp(2j * np.pi * 0.002 * np.arange(air.size))
    air += 0.004 * np.random.default_rng(0).standard_normal(2 * air.size).view(complex)
    values = {
        "rx_time": pmt.make_tuple(pmt.from_uint64(1), pmt.from_double(0.25)),
        "rx_rate": pmt.from_double(1e6),
        "rx_freq": pmt.from_double(915e6),
    }
    tags = [gr.tag_utils.python_to_tag((0, pmt.intern(key), x)) for key, x in values.items()]
    uhd.usrp_source = lambda *_: Radio(blocks.vector_source_c(air.tolist(), False, 1, tags))
    run(name)
