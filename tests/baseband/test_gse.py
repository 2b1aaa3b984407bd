"""The GSE reader, on BBFRAMEs that the tests lay out themselves."""

import pickle
import struct
import tracemalloc
from collections import Counter
from itertools import pairwise

import numpy as np
import pytest
from gnuradio.plhcode.baseband.gse import GseReader
from gnuradio.plhcode.baseband.streams import InputStreams
from hypothesis import given
from hypothesis import strategies as st

from gse_layout import bbframe, crc, fragments, ip_packets, sliced, unit, whole

A, B, C = ip_packets([60, 300, 90])
SHORT, LONG = b"abc", b"uvwxyz"


def read(frames, label=None):
    """None stands for a frame that was lost."""
    reader, found = GseReader(*[label] * (label is not None)), []
    for frame in frames:
        found += reader.push(frame) if frame else reader.lose_frame() or []
    reader.flush()
    assert reader.packets == len(found)
    return found, reader


def test_every_label_type_and_padding_is_read():
    first, last = fragments(B, [9], label=None)
    data = whole(A, LONG) + whole(B, None) + whole(C) + whole(A, SHORT, 0x88B5) + first + bytes(9)
    found, reader = read([bbframe(data), bbframe(last + bytes(1))])
    assert found == [A, B, C, A, B]
    assert [x.label for x in found] == [LONG, LONG, b"", SHORT, SHORT]
    assert (reader.lost, reader.malformed, reader.not_ip) == (0, 0, {0x88B5: 1})
    assert vars(pickle.loads(pickle.dumps(found[3]))) == vars(found[3])


def test_a_label_is_not_reused_across_frames_or_past_a_packet_without_one():
    second = whole(B, None) + whole(A, LONG) + whole(C) + whole(B, None)
    found, reader = read([bbframe(whole(A, LONG)), bbframe(second)])
    assert (found, reader.malformed) == ([A, A, C], 2)


def test_fragments_interleave_by_identifier_and_input_stream():
    parts = fragments(A, [5, 20], 1), fragments(B, [1, 200], 2), fragments(C, [30, 90], 1)
    frames = [x for a, b, c in zip(*parts) for x in (bbframe(a + b, 4), None, bbframe(c, 9))]
    found, reader = read(frames)
    assert (found, [x.stream for x in found], reader.lost) == ([A, B, C], [4, 4, 9], 0)


@pytest.mark.parametrize("lost", [{0}, {1}, {3}, {0, 1}, {1, 2}, {0, 3}, {2, 3}])
def test_a_packet_with_fragments_missing_is_counted_once(lost):
    frames = [None if n in lost else bbframe(x) for n, x in enumerate(fragments(B, [9, 50, 99]))]
    found, reader = read(frames + [bbframe(x) for x in fragments(A, [9])])
    assert (found, reader.lost) == ([A], 1)


def test_halves_of_two_packets_of_one_length_are_not_joined():
    one, other = (fragments(packet, [40]) for packet in ip_packets([99, 99]))
    found, reader = read([bbframe(one[0]), bbframe(other[1])])
    assert (found, reader.lost) == ([], 1)


def concatenated(*packets):
    return b"\x08\x00" + b"".join(struct.pack(">H", len(x)) + x for x in packets)


@pytest.mark.parametrize(
    ("protocol", "payload", "expected", "not_ip", "malformed"),
    [
        (0x0301, b"time\x08\x00" + A, [A], {}, 0),
        (0x0100, b"\x05\xee" + bytes(8) + b"\x08\x00" + A, [A], {}, 0),
        (0x0001, bytes(12) + b"\x08\x00" + A + bytes(5), [A], {}, 0),
        (0x0301, b"time\x00\x03" + concatenated(A, C), [A, C], {}, 0),
        (0x0003, concatenated(A, C)[:-1], [], {}, 1),
        (0x0501, b"short", [], {}, 1),
        (0x0000, A, [], {0: 1}, 0),
        (0x0082, A, [], {0x82: 1}, 0),
    ],
    ids=["time", "chain", "bridged", "concat", "cut concat", "cut header", "test", "unknown"],
)
def test_extension_headers_are_followed(protocol, payload, expected, not_ip, malformed):
    for data in (
        whole(payload, SHORT, protocol),
        b"".join(fragments(payload, [3], 0, b"", protocol)),
    ):
        found, reader = read([bbframe(data)])
        assert (found, reader.not_ip, reader.malformed) == (expected, not_ip, malformed)
        assert all(x.protocol == 0x0800 for x in found)


@given(st.integers(1, 700), st.sets(st.integers(0, 12)), st.sampled_from([None, 3]))
def test_hem_loses_only_the_packets_that_touch_a_lost_frame(size, lost, isi):
    sent = ip_packets([96, 96, 96, 500, 29, 96, 96, 1000, 40])
    units = [whole(x) for x in sent]
    frames = [None if n in lost else x for n, x in enumerate(sliced(units, size, isi))]
    ends = np.cumsum([0, *map(len, units)])
    spans = [set(range(a // size, (b - 1) // size + 1)) for a, b in pairwise(ends)]
    found, reader = read(frames)
    assert found == [x for x, span in zip(sent, spans) if not span & lost]
    assert bool(reader.lost) == any(span & lost and span - lost for span in spans)
    assert reader.lost <= len(sent) - len(found)


def test_hem_notices_a_missing_frame_by_its_lengths():
    frames = sliced([whole(x) for x in (A, B, C, A)], 130)
    assert read(frames[:1] + frames[2:])[0] == [A, C, A]


def test_a_frame_that_ends_wrongly_keeps_only_the_packets_that_prove_their_length():
    found, reader = read([bbframe(whole(A) + whole(C, protocol=0x9999) + whole(B)[:-1])])
    assert (found, reader.malformed) == ([A], 2)


def test_a_generic_stream_that_is_not_gse_gives_no_packet(rng):
    # A random frame passes for GSE if its lengths end just at its end: about once in 4,000.
    found, reader = read([bbframe(rng.bytes(7000)) for _ in range(300)])
    assert len(found) <= 4 and reader.malformed >= 295


def test_unfinished_packets_take_bounded_memory():
    start, more = b"\xff\xff\x08\x00" + bytes(4000), bytes(4000)
    reader = GseReader()
    tracemalloc.start()
    for isi in range(8):
        for tag in (bytes([n]) for n in range(256)):
            reader.push(bbframe(unit(1, 0, b"", tag + start), isi))
    for _ in range(1000):
        reader.push(bbframe(unit(0, 0, None, tag + more), isi))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2e6 and reader.lost == 7 * 256 + 1  # 12 MB came


def test_damaged_bbframes_never_crash_and_spare_the_frames_after_them(rng):
    units = [whole(A, SHORT), whole(C, None), *fragments(B, [9, 99], 7, LONG)]
    units += [whole(concatenated(A, C), b"", 3), whole(b"time\0\1" + bytes(12) + A, b"", 0x301)]
    transport = bbframe(bytes(400), kind=0xC0)
    frames = [bbframe(b"".join(units[:3])), bbframe(b"".join(units[3:]), 2), transport]
    frames += [bbframe(units[3] + units[4]), *sliced(units, 170)]
    streams, seen = InputStreams(), Counter()
    for index in range(6000):
        frame = bytearray(frames[index % len(frames)])
        for place in rng.integers(0, rng.choice([10, 24, len(frame)]), rng.integers(3)):
            frame[place] = rng.choice([0, 1, 3, 255, rng.integers(256)])
        frame[9] = crc(frame[:9], 0x1D5)[0] ^ (frame[0] >> 6 == 2 or rng.random() < 0.1)
        contents = streams.push(bytes(frame[: rng.choice([999, 999, 999, rng.integers(200)])]))
        assert len(contents.transport) % 188 == 0
        assert all(x and x.protocol >= 0x600 for x in contents.packets)
        seen.update(contents.packets)
    gse = streams.gse
    counts = seen[A], seen[B], seen[C], gse.lost, gse.malformed, gse.not_ip.total()
    assert min(*counts, streams.transport.packets) > 20
    streams.flush()
    assert [x for frame in sliced(units[:5], 99) for x in streams.push(frame).packets] == [A, C, B]
