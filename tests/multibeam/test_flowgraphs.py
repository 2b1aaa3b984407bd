"""The gateway and terminal blocks."""

from functools import cache

import numpy as np
import pmt
import pytest
from gnuradio import blocks, channels, gr, plhcode

import chance
from closed_loop import Loop
from flowgraphs import interrupt, messages_from, pdu, tag, wait_until

FAR = (1 << 47) + 5  # an address that needs all 6 bytes


def post(block, port, message):
    block.to_basic_block()._post(pmt.intern(port), message)


def first_samples(gateway, count, feeds=2):
    top, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in range(feeds)]
    for feed, sink in enumerate(sinks):
        top.connect((gateway, feed), blocks.head(gr.sizeof_gr_complex, count), sink)
    top.run()
    return np.array([sink.data() for sink in sinks])


def first_report(address, **link):
    terminal = plhcode.Terminal(address, 2, **link)
    noise = chance.generator(1).standard_normal(400_000).view(complex)
    terminal.push([1, 0.4j] @ plhcode.Gateway(2, **link).pull(noise.size) + 0.1 * noise)
    return terminal.report()


@cache
def recording():
    """What terminal 0 hears in a closed loop."""
    heard, loop = [], Loop(chance.generator(2), np.array([[1, 0.4], [0.4j, 1]]), delay=0)
    loop.run(0.5, lambda address, samples: heard.append(samples) or samples)
    return np.concatenate(heard[::2])


@pytest.mark.parametrize(
    ("link", "precoder"), [({}, "mmse"), ({"header": "standard", "sps": 2.5}, "off")]
)
def test_the_gateway_block_sends_the_samples_of_its_class(link, precoder):
    block = plhcode.gateway(2, precoder=precoder, amplitude=0.25, **link)
    plain = plhcode.Gateway(2, precoder=precoder, **link)
    report, packet = first_report(7, **link), chance.generator(0).bytes(20_000)
    assert plain.take_report(report) and plain.send(7, packet)
    post(block, "reports", pdu({}, report))
    post(block, "pdus", pdu({"address": 7}, packet))
    assert np.array_equal(first_samples(block, 150_000), plain.pull(150_000) / 4)
    assert block.status()["terminals"][7]["bundles"] > 1


def test_bad_messages_are_counted_and_the_signal_goes_on():
    block = plhcode.gateway(2, queue_bytes=10)
    malformed = [pmt.PMT_NIL, pmt.intern("text"), pdu({"address": 1}, np.ones(3, "c8"))]
    unsendable = [pdu({}, b"x"), pdu({"address": 1}, b""), pdu({"address": 1}, bytes(70_000))]
    unsendable += [pdu({"address": wrong}, b"x") for wrong in (-1, 0.5, "one", 1 << 48, np.nan)]
    for message in [*malformed, *unsendable, *[pdu({"address": 1}, bytes(10))] * 3]:
        post(block, "pdus", message)
    for message in [*malformed, pdu({}, b"not a report"), pdu({}, b"")]:
        post(block, "reports", message)
    assert first_samples(block, 1000).shape == (2, 1000)
    status = block.status()
    assert (status["dropped"], status["refused"], status["damaged_reports"]) == (14, 2, 2)
    assert status["terminals"][1]["queued_bytes"] == 10


def test_a_precoder_that_fails_ends_the_flowgraph():
    block = plhcode.gateway(2)
    block.set_precoder(lambda channel: 1 / 0)
    post(block, "reports", pdu({}, first_report(7)))
    post(block, "pdus", pdu({"address": 7}, b"x"))
    assert first_samples(block, 1000).size == 0


def test_a_precoder_may_ask_its_block_for_the_status():
    block, seen = plhcode.gateway(2), []
    block.set_precoder(lambda h: seen.append(block.status()["reports"]) or np.linalg.pinv(h))
    post(block, "reports", pdu({}, first_report(7)))
    post(block, "pdus", pdu({"address": 7}, b"x"))
    assert first_samples(block, 1000).shape == (2, 1000) and seen == [1]


def test_the_terminal_block_gives_the_packets_of_its_class_with_their_times():
    plain = plhcode.Terminal(0, 2)
    expected = plain.push(recording()) + plain.flush()
    start = tag(0, "rx_time", pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(0)))
    given = messages_from(plhcode.terminal(0, 2, sample_rate=1e6), "pdus", recording(), [start])
    assert len(expected) > 50
    assert [data.tobytes() for _, data in given] == [packet.data for packet in expected]
    assert [fields["phase"] for fields, _ in given] == [packet.phase for packet in expected]
    times = [5 + packet.start / 1e6 for packet in expected]
    assert [fields["time"] for fields, _ in given] == pytest.approx(times, abs=1e-7)


def test_a_terminal_reports_every_50000_symbols_however_large_its_input_buffer():
    top, store = gr.top_block(), blocks.message_debug()
    source, block = blocks.vector_source_c(recording().tolist()), plhcode.terminal(0, 2)
    source.set_min_output_buffer(0, 1 << 21)
    top.connect(source, block)
    top.msg_connect(block, "reports", store, "store")
    top.run()
    assert store.num_messages() >= recording().size / 2 // 50_000


def test_the_symbols_for_a_display_come_from_every_few_bundles():
    packets = plhcode.Terminal(0, 2).push(recording())
    shown = messages_from(plhcode.terminal(0, 2), "symbols", recording())
    assert 2 <= len(shown) <= 5
    for fields, symbols in shown[:2]:
        packet = min(packets, key=lambda each: abs(each.start - fields["start"]))
        assert symbols == pytest.approx(packet.symbols[:2048], abs=1e-3)


@pytest.mark.parametrize("restarts", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_loop_in_one_flowgraph_gives_each_terminal_its_own_packets(restarts):
    top, gateway, status = gr.top_block(), plhcode.gateway(2), blocks.message_debug()
    beams, rng = blocks.multiply_matrix_cc([[1, 0.5], [0.5j, 1]]), chance.generator(3)
    top.msg_connect(gateway, "status", status, "store")
    stores = {}
    for beam, address in enumerate([0, FAR]):
        terminal, stores[address] = plhcode.terminal(address, 2), blocks.message_debug()
        radio = channels.channel_model(0.2, 0.01 - 0.015 * beam, 1.00002, noise_seed=1 + beam)
        top.connect((gateway, beam), (beams, beam))
        top.connect((beams, beam), radio, terminal)
        top.msg_connect(terminal, "reports", gateway, "reports")
        top.msg_connect(terminal, "pdus", stores[address], "store")
    sent = {address: [rng.bytes(1000) for _ in range(100)] for address in stores}
    top.start()
    try:
        wait_until(lambda: gateway.status()["reports"] > 10)
        if restarts:  # samples are lost, and the terminals are back by the next superframe
            interrupt(top, "stop")
            for count in gateway.status()["bundles"] + np.arange(10, 60, 10):
                wait_until(lambda count=count: gateway.status()["bundles"] > count)
        for packets in zip(*sent.values()):
            for address, packet in zip(sent, packets):
                post(gateway, "pdus", pdu({"address": address}, packet))
        wait_until(lambda: all(store.num_messages() == 100 for store in stores.values()))
    finally:
        top.stop()
        top.wait()
    for address, store in stores.items():
        given = [bytes(pmt.u8vector_elements(pmt.cdr(store.get_message(n)))) for n in range(100)]
        assert given == sent[address]
    last = pmt.to_python(status.get_message(status.num_messages() - 1))
    assert {address: each["beam"] for address, each in last["terminals"].items()} == {0: 0, FAR: 1}
