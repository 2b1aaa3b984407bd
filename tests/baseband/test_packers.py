"""The packers, against GNU Radio's ``dtv`` and Wireshark's ``tshark``."""

import numpy as np
import pytest
from gnuradio import blocks, dtv, gr
from gnuradio.plhcode.baseband.gse import GseReader
from gnuradio.plhcode.baseband.header import BbHeader
from gnuradio.plhcode.baseband.packers import GsePacker, TransportPacker
from gnuradio.plhcode.baseband.transport import TransportStream
from hypothesis import given
from hypothesis import strategies as st

from gse_layout import capture, tshark, udp
from transmitter import packets

LABELS = [b"", b"abc", b"abc", b"uvwxyz", b"uvwxyz"]
KBCH = st.lists(st.integers(208, 600) | st.integers(208, 58192), min_size=1, max_size=4)


def drained(packer, sizes):
    frames = []
    while packer.waiting:
        kbch = sizes[len(frames) % len(sizes)]
        frames.append(packer.bbframe(kbch))
        assert len(frames[-1]) == -(-kbch // 8)
    return frames


def dtv_bits(stream, size, rate, rolloff=dtv.RO_0_35, standard=dtv.STANDARD_DVBS2, hem=False):
    mode = dtv.INPUTMODE_HIEFF if hem else dtv.INPUTMODE_NORMAL
    packer = dtv.dvb_bbheader_bb(standard, size, rate, rolloff, mode, dtv.INBAND_OFF, 168, 4000000)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(list(stream)), packer, sink)
    top.run()
    return np.array(sink.data(), np.uint8)


@pytest.mark.parametrize(
    ("size", "rate", "kbch", "code", "rolloff"),
    [
        (dtv.FECFRAME_SHORT, dtv.C1_4, 3072, dtv.RO_0_35, 0.35),
        (dtv.FECFRAME_SHORT, dtv.C1_2, 7032, dtv.RO_0_20, 0.2),
        (dtv.FECFRAME_NORMAL, dtv.C9_10, 58192, dtv.RO_0_10, 0.1),
    ],
)
def test_transport_bbframes_equal_dtvs(size, rate, kbch, code, rolloff):
    stream, packer = packets(200), TransportPacker(rolloff=rolloff)
    expected = np.packbits(dtv_bits(stream, size, rate, code).reshape(-1, kbch), axis=1)
    for start in range(0, len(stream), 1001):
        packer.add(stream[start : start + 1001])
    assert len(expected) >= 4
    assert [packer.bbframe(kbch) for _ in expected] == [row.tobytes() for row in expected]


@pytest.mark.parametrize(
    ("size", "rate", "kbch", "mode"),
    [
        (dtv.FECFRAME_SHORT, dtv.C1_2, 7032, {"standard": dtv.STANDARD_DVBT2, "hem": True}),
        (dtv.FECFRAME_MEDIUM, dtv.C1_5_MEDIUM, 5660, {}),
    ],
)
def test_dtvs_high_efficiency_and_half_byte_frames_are_read(size, rate, kbch, mode):
    stream, reader = packets(60), TransportStream()
    rows = np.packbits(dtv_bits(stream, size, rate, **mode).reshape(-1, kbch), axis=1)
    frames = [row.tobytes() for row in rows]
    header = BbHeader.parse(frames[1])
    assert header.to_bytes() == frames[1][:10] and header.hem == bool(mode)
    found = b"".join(map(reader.push, frames))
    assert len(found) >= 50 * 188 and stream.startswith(found) and not reader.failed


@given(KBCH, st.sampled_from([None, 0, 9]))
def test_a_transport_stream_comes_back_from_frames_of_any_sizes(sizes, isi):
    packer, reader = TransportPacker(stream=isi, ccm=False), TransportStream(isi)
    packer.add(packets(20))
    frames = [*drained(packer, sizes), packer.bbframe(3072)]
    packer.add(packets(3, 1))
    assert b"".join(map(reader.push, frames + drained(packer, sizes))) == packets(20) + packets(
        3, 1
    )


def test_a_lost_sync_byte_is_named_and_nothing_is_taken():
    packer = TransportPacker()
    packer.add(packets(2)[:200])
    with pytest.raises(ValueError, match="byte 376 is 0x00"):
        packer.add(bytes(400))
    assert packer.waiting == 188


@given(
    KBCH, st.lists(st.tuples(st.integers(1, 40) | st.integers(1, 9000), st.sampled_from(LABELS)))
)
def test_packets_come_back_from_frames_of_any_sizes(sizes, plan):
    packer, reader = GsePacker(), GseReader()
    sent = [(packets(50, n)[:size], label) for n, (size, label) in enumerate(plan)]
    for packet, label in sent:
        packer.add(packet, 0x88B5, label)
    assert packer.waiting == sum(size for size, _ in plan)
    assert [(x, x.label) for frame in drained(packer, sizes) for x in reader.push(frame)] == sent
    assert reader.lost == reader.malformed == 0


def test_tshark_reads_every_packet(rng):
    packer = GsePacker(stream=3, ccm=False)
    sent = [rng.bytes(size) for size in rng.choice([1, 30, 200, 1400, 4200, 9000], 300)]
    for payload in sent:
        packer.add(udp(payload, rng.choice([4, 6])), label=LABELS[rng.integers(len(LABELS))])
    frames = drained(packer, [3072, 58192, 5660, 14232])
    settings = (
        "decode_df:TRUE",
        "full_decode:TRUE",
        "try_all_modeadapt:FALSE",
        "default_modeadapt:L.1 (0 bytes)",
    )
    rows = tshark(
        capture([udp(frame, port=40002) for frame in frames]),
        "udp.payload dvb-s2_gse.crc.status dvb-s2_gse.hdr.labeltype",
        "--enable-heuristic=dvb_s2_udp",
        "-dudp.port==40001,data",  # or a random payload may pass for a BBFRAME
        *(f"-odvb-s2_modeadapt.{setting}" for setting in settings),
    )
    assert [bytes.fromhex(x) for row in rows for x in row[0].split(",")[1:]] == sent
    assert {x for row in rows for x in row[1].split(",") if x} == {"1"}
    assert len({x for row in rows for x in row[2].split(",")}) == 4


@pytest.mark.parametrize(
    ("labels", "identifiers"), [([b"\0\0\1", b"\0\0\2"], [None] * 2), ([b"abc", b"cba"], [0, 1])]
)
def test_terminals_that_share_a_stream_keep_their_own_packets(rng, labels, identifiers):
    queues, sent = [], [[rng.bytes(n) for n in rng.integers(1, 1200, 60)] for _ in labels]
    for label, identifier, own in zip(labels, identifiers, sent):
        packer = GsePacker(fragment_id=identifier)
        for packet in own:
            packer.add(packet, 0x88B5, label)
        queues.append(drained(packer, [3072]))
    reader, found = GseReader(labels[0]), []
    for index, frame in enumerate(queues[0]):
        for other in queues[1][2 * index :][:2]:
            found += reader.push(other) if rng.random() < 0.6 else reader.lose_frame() or []
        found += reader.push(frame)
    assert (found, reader.lost, reader.malformed) == (sent[0], 0, 0)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((b"text",), "neither IPv4 nor IPv6"),
        ((b"", 0x0800), "1 to 65533 bytes"),
        ((bytes(65531), 0x0800, b"abc"), "1 to 65530 bytes"),
        ((b"E", None, b"ab"), "0, 3 or 6"),
        ((b"E", None, bytes(6)), "six zeros"),
    ],
)
def test_a_packet_that_gse_cannot_carry_is_refused(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        GsePacker().add(*arguments)


def protocol_of(packet):
    """By default, as a receiver reads it. None if the packer does not take it for IP."""
    packer, reader = GsePacker(), GseReader()
    packer.add(packet)
    (given,) = (each for frame in drained(packer, [58192]) for each in reader.push(frame))
    assert given == packet
    return None if given.protocol == 0x88B5 else given.protocol


@pytest.mark.parametrize(("version", "protocol", "at"), [(4, 0x0800, 2), (6, 0x86DD, 4)])
def test_ip_is_known_with_padding_with_a_trailer_or_with_no_length(version, protocol, at):
    packet = udp(b"x" * 100, version)
    unsegmented = packet[:at] + bytes(2) + packet[at + 2 :]
    for each in packet, unsegmented, packet + bytes(1400), udp(b"", version) + b"padding and FCS!":
        assert protocol_of(each) == protocol
    assert protocol_of(packet[:-1]) is protocol_of(unsegmented[:19]) is None


def test_text_and_other_data_are_not_taken_for_ip():
    for first in *range(0x40, 0x50), *range(0x60, 0x70):
        for rest in b"", b"ello", b"ello, world. " * 10, b"ello, world. " * 4000, bytes(100):
            assert protocol_of(bytes([first]) + rest) is None
    assert protocol_of(b"\x44" + udp(b"a header of 16 bytes")[1:]) is None
