"""frame_builder, frame_receiver and header_parser in running flowgraphs."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, digital, gr, pdu, plhcode

import chance
import reference
from flowgraphs import run_chain, source, tag, tags_of
from streams import QPSK, make_stream, standard_format

FORMAT = standard_format()


def tagged(payloads):
    """A tagged stream of (message, symbols) pairs."""
    starts = np.cumsum([0, *(len(symbols) for _, symbols in payloads)])
    tags = [tag(at, "plh_message", message) for at, (message, _) in zip(starts, payloads)]
    tags += [tag(at, "packet_len", len(symbols)) for at, (_, symbols) in zip(starts, payloads)]
    return np.concatenate([symbols for _, symbols in payloads]).astype("F"), tags


def payloads_for(frame_format, messages, rng):
    return [(message, rng.choice(QPSK, frame_format.modes[message])) for message in messages]


def frames_of(frame_format, payloads):
    return np.concatenate([np.r_[frame_format.header(m), symbols] for m, symbols in payloads])


def receive(receiver, stream, tags=(), port="frames", most_items=10**7):
    top, sink, log = gr.top_block(), blocks.vector_sink_c(), blocks.message_debug()
    top.connect(source(stream.astype("F"), tags), receiver, sink)
    top.msg_connect(receiver, port, log, "store")
    top.run(most_items)
    return sink, [pmt.to_python(log.get_message(n)) for n in range(log.num_messages())]


@pytest.mark.parametrize("most_items", [97, 10**7])
@pytest.mark.parametrize("sizes", [(1, 2, 3, 1001), (33_282, 7), (2**20,)])
def test_payloads_of_any_length_cross_a_loopback_with_their_tags(code, rng, sizes, most_items):
    frame_format = plhcode.FrameFormat(code, dict(enumerate(sizes)))
    payloads = payloads_for(frame_format, [*range(len(sizes)), 0], rng)
    symbols, tags = tagged(payloads)
    places = [0, 1, symbols.size // 2, symbols.size - 1]
    (sink,) = run_chain(
        symbols,
        plhcode.frame_builder(frame_format),
        blocks.multiply_const_cc(3e-3j),
        plhcode.frame_receiver(frame_format),
        tags=tags + [tag(place, "mine", place) for place in places],
        most_items=most_items * (1 + max(sizes) // 20_000),
    )
    np.testing.assert_allclose(sink.data(), symbols, atol=1e-5)
    assert tags_of(sink, "mine") == [(place, place) for place in places]
    for key in ("plh_message", "packet_len"):
        assert tags_of(sink, key) == [
            (t.offset, pmt.to_long(t.value)) for t in tags if str(t.key) == key
        ]


def test_pdus_become_frames_and_the_flowgraph_ends(rng):
    payloads = payloads_for(FORMAT, [5, 255, 0], rng)
    top, sink, builder = gr.top_block(), blocks.vector_sink_c(), plhcode.frame_builder(FORMAT)
    to_pdus = pdu.tagged_stream_to_pdu(gr.types.complex_t, "packet_len")
    top.connect(source(*tagged(payloads)), to_pdus)
    top.msg_connect(to_pdus, "pdus", builder, "pdus")
    top.connect(builder, sink)
    for junk in (pmt.PMT_T, pmt.cons(pmt.PMT_NIL, pmt.init_c32vector(1, [1]))):
        builder.to_basic_block()._post(pmt.intern("pdus"), junk)
    top.run()
    np.testing.assert_allclose(sink.data(), frames_of(FORMAT, payloads), atol=1e-6)
    assert builder.dropped == 2


def test_bursts_are_marked_for_uhd(code):
    builder = plhcode.frame_builder(
        plhcode.FrameFormat(code, {4: 10}), message=4, burst=True, padding=3
    )
    moment = pmt.make_tuple(pmt.from_uint64(5), pmt.from_double(0.5))
    tags = [tag(0, "packet_len", 10), tag(10, "packet_len", 10), tag(10, "tx_time", moment)]
    (sink,) = run_chain(np.ones(20, "F"), builder, tags=tags)
    assert tags_of(sink, "tx_sob") == [(0, True), (68, True)]
    assert tags_of(sink, "tx_eob") == [(67, True), (135, True)]
    assert tags_of(sink, "packet_len") == [(0, 68), (68, 68)]
    assert tags_of(sink, "tx_time") == [(68, (5, 0.5))]
    assert tags_of(sink, "tx_command") == [(66, None)]
    assert np.flatnonzero(sink.data()[:68]).tolist() == list(range(3, 65))


def test_a_receiver_passes_on_a_users_command_but_not_the_builders_empty_one(code):
    frame_format = plhcode.FrameFormat(code, {4: 10})
    builder = plhcode.frame_builder(frame_format, burst=True)
    tags = [*(tag(at, "packet_len", 10) for at in (0, 10, 20)), tag(12, "tx_command", 7)]
    (frames,) = run_chain(np.ones(30, "F"), builder, tags=tags)
    assert len(tags_of(frames, "tx_command")) == 2
    receiver = plhcode.frame_receiver(frame_format)
    sink, *_ = run_chain(np.array(frames.data(), "F"), receiver, tags=frames.tags())
    assert tags_of(sink, "tx_command") == [(12, 7)]


def test_a_payload_that_does_not_match_its_message_is_reported_and_dropped(code, capfd):
    frame_format, ones = plhcode.FrameFormat(code, {1: 10, 2: 20}), np.ones
    symbols, tags = tagged(
        [(1, ones(10)), (1, ones(11)), (9, ones(10)), (2, ones(20)), (2, ones(20))]
    )
    tags += [tag(40, "plh_message", 1), tag(40, "packet_len", 10)]  # cuts the fourth short
    builder = plhcode.frame_builder(frame_format)
    (sink,) = run_chain(symbols[:-1], builder, tags=tags)
    np.testing.assert_allclose(sink.data(), frames_of(frame_format, [(1, ones(10))] * 2))
    log = "".join(capfd.readouterr())
    for cause in (
        "11 symbols, but message 1 needs 10",
        "is 9",
        "began after 9",
        "no packet_len",
        "ended",
    ):
        assert cause in log
    assert builder.dropped == 5


@pytest.mark.statistical
def test_each_frame_is_published_as_find_frames_gives_it():
    stream, _ = make_stream(FORMAT, 50, 3, gaps=300, offset=0.01)
    sink, reports = receive(plhcode.frame_receiver(FORMAT, 0.02), stream, most_items=333)
    frames = plhcode.find_frames(FORMAT, stream, 0.02)
    assert len(reports) == len(frames) == 50
    for report, frame in zip(reports, frames):
        assert report.pop("name") == ""
        assert report == {key: getattr(frame, key) for key in report}
    np.testing.assert_allclose(
        sink.data(), np.concatenate([f.payload(stream) for f in frames]), 1e-5
    )


@pytest.mark.statistical
def test_weak_last_frames_are_not_held_back():
    strict, short = {"false_alarm_rate": 1e-30}, standard_format(20)
    stream, sent = make_stream(short, 200, 5, seed=1)

    def holds_one_back(count):
        waiting = plhcode.frame_receiver(short, **strict)._receiver
        return len(waiting.push(stream[: sent[count].start])) < count

    count = next(filter(holds_one_back, range(30, 200)))
    sink, _ = receive(plhcode.frame_receiver(short, **strict), stream[: sent[count].start])
    assert len(sink.data()) == sum(frame.payload.size for frame in sent[:count])


@pytest.mark.parametrize("symbol_rate", [None, 500.0])
def test_frame_times_follow_rx_time_through_a_retune_and_an_overflow(symbol_rate):
    stream, sent = make_stream(FORMAT, 6)
    rate, retune, overflow = symbol_rate or 1000, sent[2].start + 70, sent[4].start - 5

    def rx_time(at, seconds):
        return tag(
            at,
            "rx_time",
            pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(seconds % 1)),
        )

    tags = [rx_time(0, 10.5), tag(0, "rx_rate", 1000.0), tag(0, "rx_freq", 1e9)]
    tags += [rx_time(retune, 10.5 + retune / rate), rx_time(overflow, 99.0)]
    sink, reports = receive(plhcode.frame_receiver(FORMAT, symbol_rate=symbol_rate), stream, tags)
    times = [10.5 + f.start / rate for f in sent[:4]] + [
        99 + (f.start - overflow) / rate for f in sent[4:]
    ]
    assert [report["time"] for report in reports] == pytest.approx(times, abs=1e-9)
    stamped = dict(tags_of(sink, "rx_time"))
    starts = [offset for offset, _ in tags_of(sink, "packet_len")]
    assert [sum(stamped[at]) - 52 / rate for at in starts] == pytest.approx(times, abs=1e-9)
    assert (len(tags_of(sink, "rx_time")), tags_of(sink, "rx_freq")) == (8, [(0, 1e9)])


@pytest.mark.statistical
def test_a_user_with_no_frames_can_see_why():
    receiver = plhcode.frame_receiver(FORMAT)
    stream, _ = make_stream(FORMAT, 100, -11)
    _, statuses = receive(receiver, stream, port="status")
    status = receiver.status()
    assert statuses[0]["state"] != "locked"
    least = np.log(stream.size / -np.log(chance.RISK))  # noise passes s with the chance exp(−s)
    assert status["frames"] == 0 < least < status["best_score"] < status["threshold"]


def test_nan_in_a_payload_does_not_reach_a_costas_loop():
    stream, sent = make_stream(FORMAT, 3)
    stream[60:63] = np.nan
    (sink,) = run_chain(stream, plhcode.frame_receiver(FORMAT), digital.costas_loop_cc(0.05, 4))
    wrong = abs(sink.data() - np.concatenate([frame.payload for frame in sent])) > 0.01
    assert np.flatnonzero(wrong).tolist() == [8, 9, 10]


@pytest.mark.statistical
def test_header_parser_hands_its_phase_to_a_stock_costas_loop():
    stream, sent = make_stream(FORMAT, 20, 20, gaps=200)
    triggers = [tag(frame.start + 100, "go", True) for frame in sent]  # and a false one, at 0
    stream = np.concatenate([reference.noise(chance.generator(0), 100), stream]).astype("F")
    top, sink, parser = gr.top_block(), blocks.vector_sink_c(), plhcode.header_parser(FORMAT)
    demux = digital.header_payload_demux(52, 1, 0, "frame_len", "go", False, gr.sizeof_gr_complex)
    top.connect(source(np.pad(stream, (0, 100)), [tag(0, "go", True), *triggers]), demux, parser)
    top.connect((demux, 1), digital.costas_loop_cc(0.005, 4), sink)
    top.msg_connect(parser, "header_data", demux, "header_data")
    top.run()
    assert [message for _, message in tags_of(sink, "plh_message")] == [f.message for f in sent]
    assert abs(sink.data() - np.concatenate([frame.payload for frame in sent])).max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("most_items", [3000, 40_000, 10**7])
def test_long_buffers_read_in_place_give_what_find_frames_gives(most_items):
    symbols, _ = make_stream(standard_format(), 900, -1, gaps=40, offset=0.001)
    frames = plhcode.find_frames(standard_format(), symbols, 0.002)
    receiver = plhcode.frame_receiver(standard_format(), 0.002)
    (sink,) = run_chain(symbols, receiver, most_items=most_items)
    assert len(frames) > 400
    assert np.array_equal(sink.data(), np.concatenate([each.payload(symbols) for each in frames]))
