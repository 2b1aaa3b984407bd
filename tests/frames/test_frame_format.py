"""FrameFormat, its file and its CSV of modes."""

import json

import numpy as np
import pytest
from gnuradio import plhcode
from hypothesis import assume, given
from hypothesis import strategies as st

import reference
from streams import standard_format


def headers(frame_format):
    return np.array([frame_format.header(message) for message in frame_format.modes], complex)


@given(reference.codes(most_bits=6), st.integers(0, 9))
def test_scrambling_keeps_every_correlation_and_a_file_keeps_the_format(
    tmp_path_factory, code, preamble
):
    assume(code.length > 1)
    frame_format = plhcode.FrameFormat(code, dict.fromkeys(code.messages, 7), preamble)
    sent, book = headers(frame_format), reference.codebook(code)
    np.testing.assert_allclose(sent @ sent.conj().T, book @ book.conj().T + preamble, atol=1e-4)
    assert (sent[:, :preamble] == frame_format.preamble).all()
    path = tmp_path_factory.mktemp("format") / "f.json"
    frame_format.save(path)
    assert plhcode.load_format(path) == frame_format


def test_no_header_is_a_carrier_or_a_shift_of_another():
    sent = headers(standard_format())
    assert abs(np.fft.fft(sent, 1024)).max() / 52 < 0.55
    for shift in range(1, 52):
        assert abs(sent[:, shift:] @ sent[:, :-shift].conj().T).max() / 52 < 0.55


def test_the_default_scrambler_and_preamble_never_change():
    header = plhcode.FrameFormat(plhcode.load_code("paper-4ri4", 12), {0: 1}, 4).header(0)
    assert "".join(str(int(a)) for a in np.angle(header) / np.pi * 2 % 4) == "1303223320002303"


def test_a_version_1_file_loads(tmp_path):
    (tmp_path / "f").write_text(
        """{"version": 1, "name": "x", "preamble": "1", "scrambler": "0120",
        "code": {"version": 1, "modulus": 4, "generator": ["0123"]},
        "modes": [{"message": 1, "payload_symbols": 5, "name": "slow"}]}"""
    )
    loaded = plhcode.load_format(tmp_path / "f")
    assert (dict(loaded.modes), loaded.mode_name(1)) == ({1: 5}, "slow")
    expected = np.exp(1j * np.pi * (2 * np.array([1, 0, 2, 0, 3]) + 1) / 4)
    np.testing.assert_allclose(loaded.header(1), expected, atol=1e-6)


@pytest.mark.parametrize("junk", [None, True, -1, 1e99, "x", [], [[]], {}, [{}], [1, [2]]])
def test_junk_in_any_field_gives_a_format_or_a_plain_error(tmp_path, code, junk):
    fields = plhcode.FrameFormat(code, {1: 5})._fields()
    mode_keys = ("message", "payload_symbols", "name", "esn0_db", "header_symbols")
    changes = [{key: junk} for key in fields]
    changes += [{"modes": [fields["modes"][0] | {key: junk}]} for key in mode_keys]
    for change in changes:
        (tmp_path / "f.json").write_text(json.dumps(fields | change))
        try:
            assert dict(plhcode.load_format(tmp_path / "f.json").modes) == {1: 5}
        except ValueError as error:
            assert "f.json" in str(error)


@pytest.mark.filterwarnings("ignore:.*read as cp1252")
@pytest.mark.parametrize(
    "content",
    [
        "message,payload_symbols,name\n1,32400,é\n16,90,\n".encode(),
        "\ufeffName;Payload symbols;Message;note\r\né;32.400;1;x\r\n;;;\r\n;90;0x10;\r\n".encode(),
        'sep=,\nMy modes\n\n"message", "payload_symbols",name\n1.0,"32,400",é\n16,9E+01'.encode(),
        "message\tpayload_symbols\tname\r1\t32\u00a0400\té\r16\t90\r".encode("utf-16"),
        "message,payload_symbols,name,,\n# two\n 1 , 32400 , é ,,\n16,90,,,\n".encode("cp1252"),
    ],
)
def test_a_csv_reads_as_spreadsheets_save_it(tmp_path, code, content):
    (tmp_path / "m.csv").write_bytes(content)
    frame_format = plhcode.FrameFormat(code, tmp_path / "m.csv")
    assert (dict(frame_format.modes), frame_format.mode_name(1)) == ({1: 32400, 16: 90}, "é")


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("", "lists no modes"),
        ("1,5\n1,6", "line 3: message 1 is listed twice"),
        ("1,five", "line 2: payload_symbols must be a number"),
        ("1,5.5", "line 2: payload_symbols must be a whole number"),
        ("1,", "line 2: payload_symbols is empty"),
        ("1,32,400", "line 2 has more cells"),
        ("1,100.000", "could be in thousands"),
        ("1,2000000", "to 1048576"),
        ("300,5", "message 300 is not one of the 256"),
    ],
)
def test_a_wrong_row_is_named(tmp_path, code, rows, cause):
    (tmp_path / "m.csv").write_text("message,payload_symbols\n" + rows)
    with pytest.raises(ValueError, match=cause):
        plhcode.FrameFormat(code, tmp_path / "m.csv")


def test_other_mistakes_are_named(code, tmp_path):
    code.save(tmp_path / "code.json")
    for call, cause in [
        (lambda: plhcode.FrameFormat(code, {}), "not empty"),
        (lambda: plhcode.FrameFormat(code, {1: -1}), "mode 1: payload_symbols"),
        (lambda: plhcode.FrameFormat(code, {1: 1}, 4090), "limit is 4096"),
        (lambda: plhcode.FrameFormat(code, {1: 1}, scrambler=[0]), "52 digits"),
        (lambda: plhcode.FrameFormat(code, {1: 1}).header(2), "not one of the format's modes"),
        (lambda: plhcode.FrameFormat(code, tmp_path / "code.json"), "no line names the columns"),
        (lambda: plhcode.load_format(tmp_path / "code.json"), "not a format file"),
        (lambda: plhcode.load_format("dvbs3"), "dvbs2, dvbs2x"),
    ]:
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize("modulation", [None, "QPSK", {2: "8psk"}, {1: "bpsk", 2: "qpsk"}])
def test_only_a_file_with_a_payload_modulation_is_version_2(code, tmp_path, modulation):
    frame_format = plhcode.FrameFormat(code, {1: 10, 2: 20}, payload_modulation=modulation)
    frame_format.save(tmp_path / "f.json")
    loaded = plhcode.load_format(tmp_path / "f.json")
    assert json.loads((tmp_path / "f.json").read_text())["version"] == 1 + bool(modulation)
    assert loaded == frame_format
    assert loaded.payload_modulation == ("qpsk" if modulation == "QPSK" else modulation)


def test_a_sheet_gives_a_payload_modulation_by_mode(code, tmp_path):
    (tmp_path / "m.csv").write_text("message,payload_symbols,Payload modulation\n1,9,8PSK\n2,9,\n")
    assert plhcode.FrameFormat(code, tmp_path / "m.csv").payload_modulation == {1: "8psk"}
