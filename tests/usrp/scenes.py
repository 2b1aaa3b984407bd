"""Flowgraphs, mostly of stock blocks, on simulated radios. Run each with ``Air.call``."""

import threading
import time
from functools import partial
from typing import NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr, plhcode, soapy, uhd

RATE, FREQUENCY = 250e3, 2.4e9
SMALL_BUFFER = 8192  # samples


class Heard(NamedTuple):
    samples: np.ndarray  # a row for each channel
    times: dict  # each rx_time, by its sample


def usrp(kind, radio, *more, frequency=FREQUENCY):
    channels = list(range(radio.channel_count))
    block = kind(radio.address, uhd.stream_args("fc32", channels=channels), *more)
    block.set_samp_rate(RATE)
    for channel in channels:
        block.set_center_freq(frequency, channel)
    return block


def soapy_block(kind, radio):
    block = kind(radio.soapy_address, "fc32", 1, "", "", [""], [""])
    block.set_sample_rate(0, RATE)
    block.set_frequency(0, FREQUENCY)
    return block


def tag(offset, key, value):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), value))


def burst_tags(bursts):
    """For (length, time) pairs; a time may be None."""
    at = 0
    for length, moment in bursts:
        yield from (tag(at, "packet_len", pmt.from_long(length)), tag(at, "tx_sob", pmt.PMT_T))
        if moment is not None:
            whole, fraction = pmt.from_uint64(int(moment)), pmt.from_double(moment % 1)
            yield tag(at, "tx_time", pmt.make_tuple(whole, fraction))
        at += length
        yield tag(at - 1, "tx_eob", pmt.PMT_T)


def play(sink, rows, tags=(), through=None):
    top = gr.top_block()
    for channel, row in enumerate(np.atleast_2d(rows)):
        source = blocks.vector_source_c(row.tolist(), False, 1, list(tags))
        top.connect(source, *([through] if through else []), (sink, channel))
    top.run()


class Recorder:
    def __init__(self, source, channels=1, through=None):
        self.top = gr.top_block()
        self.sinks = [blocks.vector_sink_c() for _ in range(channels)]
        for channel, sink in enumerate(self.sinks):
            self.top.connect(
                (source, channel), *([through] if through and not channel else []), sink
            )
        self.top.start()

    def wait_for(self, count):
        while min(sink.nitems_read(0) for sink in self.sinks) < count:
            time.sleep(0.01)

    def finish(self, count=0):
        """Stop, with at least that many samples."""
        self.wait_for(count)
        self.top.stop()
        self.top.wait()
        rows = [sink.data() for sink in self.sinks]
        times = [each for each in self.sinks[0].tags() if str(each.key) == "rx_time"]
        return Heard(
            np.array([row[: min(map(len, rows))] for row in rows]),
            {each.offset: sum(pmt.to_python(each.value)) for each in times},
        )


def record_until_sent(recorder, sender, receiver):
    """Stop a little after the sender's last burst."""
    last, began = sender.events("burst")[-1], receiver.events("listening")[0]
    return recorder.finish((last.time - began.time) * RATE + last.samples + 1000)


class Stall(gr.sync_block):
    """Copies samples, and sleeps once, after the first of them have gone on."""

    def __init__(self, seconds):
        super().__init__("stall", [np.complex64], [np.complex64])
        self.seconds = seconds

    def work(self, input_items, output_items):
        if self.nitems_read(0) > 20_000:  # more than GNU Radio's buffer before the radio
            time.sleep(self.seconds)
            self.seconds = 0
        output_items[0][:] = input_items[0]
        return len(output_items[0])


class Gate(gr.sync_block):
    """Copies samples, once it is opened."""

    def __init__(self):
        super().__init__("gate", [np.complex64], [np.complex64])
        self.opened = threading.Event()

    def work(self, input_items, output_items):
        self.opened.wait()
        output_items[0][:] = input_items[0]
        return len(output_items[0])


def send_bursts(sender, receiver, rows, bursts, length_tag="", frequency=FREQUENCY, close=False):
    """Send on a clock set to 100 s, and give what is heard. ``close`` shuts the sender at once.

    Nothing reads the receiver until the sender has all the samples. So a patient clock goes no
    further than the receiver's buffers reach, however slow the machine is.
    """
    sink = usrp(uhd.usrp_sink, sender, length_tag)
    sink.set_time_now(uhd.time_spec(100.0))
    source = usrp(uhd.usrp_source, receiver, frequency=frequency)
    recorder = Recorder(source, receiver.channel_count, through=(gate := Gate()))
    while not receiver.events("listening"):
        time.sleep(0.01)
    play(sink, rows, burst_tags(bursts))
    if close:
        del sink
    gate.opened.set()
    return record_until_sent(recorder, sender, receiver)


def send_timed_payloads(sender, name, runs):
    """Run a transmitter of the module once for each list of times, wired as the manual says."""
    frame_format = plhcode.FrameFormat("paper-4ri4", {1: 8})
    make = {
        "packet_transmitter": plhcode.packet_transmitter,
        "sample_transmitter": partial(plhcode.sample_transmitter, frame_format),
        "frame_builder": partial(plhcode.frame_builder, frame_format, burst=True),
    }
    top, block, sink = gr.top_block(), make[name](), usrp(uhd.usrp_sink, sender, "")
    source = (blocks.vector_source_b if "packet" in name else blocks.vector_source_c)([])
    top.connect(source, block, sink)
    sink.set_time_now(uhd.time_spec(100.0))
    for times in runs:
        source.set_data([1] * 8 * len(times), list(burst_tags((8, each) for each in times)))
        top.run()


def stream_from(sender, rows, start):
    """Send with a timed start, and stay until the radio's clock says that all has left."""
    sink = usrp(uhd.usrp_sink, sender, "")
    sink.set_time_now(uhd.time_spec(0.0))
    sink.set_start_time(uhd.time_spec(start))
    time.sleep(2 * start)  # as a busy machine may
    play(sink, rows)
    while sink.get_time_now().get_real_secs() < start + rows.shape[1] / RATE + 1e-3:
        time.sleep(0.01)


def times_around_opening(radio):
    """The radio's time before its stream opens, and after."""
    sink = usrp(uhd.usrp_sink, radio, "")
    sink.set_time_now(uhd.time_spec(100.0))
    before = sink.get_time_now().get_real_secs()
    sink.start()
    return before, sink.get_time_now().get_real_secs()


def overhear(receiver, sender):
    recorder = Recorder(usrp(uhd.usrp_source, receiver))
    while not sender.events("burst"):
        time.sleep(0.01)
    return record_until_sent(recorder, sender, receiver)


def stream_through_soapy(sender, receiver, samples):
    recorder = Recorder(soapy_block(soapy.source, receiver))
    recorder.wait_for(1)
    sink = soapy_block(soapy.sink, sender)
    play(sink, np.pad(samples, (0, 2 * SMALL_BUFFER)))  # it closes the stream when it stops
    return record_until_sent(recorder, sender, receiver)


def stall_both_ends(sender, receiver, count, seconds):
    stalls = Stall(seconds), Stall(seconds)
    recorder = Recorder(usrp(uhd.usrp_source, receiver), through=stalls[0])
    play(usrp(uhd.usrp_sink, sender, ""), np.full(count, 0.5), through=stalls[1])
    return recorder.finish(count)


def send_carrier(sender):
    top = gr.top_block()
    top.connect(blocks.vector_source_c([1], True), usrp(uhd.usrp_sink, sender, ""))
    top.run()


def print_levels(receiver):
    top, probe = gr.top_block(), blocks.probe_signal_c()
    top.connect(usrp(uhd.usrp_source, receiver), probe)
    top.start()
    while True:
        print(f"{abs(probe.level()):.2f}")
        time.sleep(0.01)


def last_pulse_after_setting(radio, seconds):
    """Set the clock at a pulse, as GRC does by default."""
    source = usrp(uhd.usrp_source, radio)
    source.set_time_unknown_pps(uhd.time_spec(seconds))
    return source.get_time_last_pps().get_real_secs()
