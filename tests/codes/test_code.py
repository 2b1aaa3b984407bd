"""Code: its words, its refusals and its file."""

import json
import pickle

import numpy as np
import pytest
from gnuradio import plhcode
from gnuradio.plhcode.codes.code import fields_of_code
from hypothesis import given, settings

import reference


@given(reference.codes())
def test_words_follow_the_definition(code):
    np.testing.assert_allclose(code.modulate(code.messages), reference.codebook(code), atol=1e-6)
    assert code.modulate([[code.messages[0]]]).shape == (1, 1, code.length)
    assert code.modulate(code.messages[0]).dtype == np.complex64


@settings(max_examples=300)
@given(reference.generators(most_columns=8))
def test_a_generator_is_refused_just_when_two_words_are_equal(drawn):
    generator, modulus, modulation, _ = drawn
    words = reference.all_digits(generator, modulus)
    if generator.any(axis=1).all() and len(np.unique(words, axis=0)) == len(words):
        assert 2 ** plhcode.Code(generator, modulus, modulation=modulation).k == len(words)
    else:
        with pytest.raises(ValueError, match="dependent"):
            plhcode.Code(generator, modulus, modulation=modulation)


@settings(max_examples=300)
@given(reference.codes(most_bits=6, most_columns=9))
def test_ambiguity_is_found_just_when_two_words_differ_by_a_phase(code):
    worst = np.abs(reference.correlations(reference.codebook(code))).max()
    assert (code.ambiguous_pair is not None) == (worst > 1 - 1e-9)
    if code.ambiguous_pair:
        a, b = code.modulate(code.ambiguous_pair)
        assert abs(np.vdot(a, b)) == pytest.approx(code.length)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"generator": [[1, 0], [1]]}, "ragged"),
        ({"generator": []}, "empty"),
        ({"generator": [1, 0]}, "list of rows"),
        ({"generator": [[0, 4]], "modulus": 4}, "digit 4 is out of range"),
        ({"generator": [[0, -1]]}, "digit -1 is out of range"),
        ({"generator": [[1, 0.5]]}, "whole number"),
        ({"generator": [[1, float("nan")]]}, "whole number"),
        ({"generator": [["1", "0"]]}, "whole number"),
        ({"generator": [[1, 1], [2, 2]], "modulus": 4}, "dependent"),
        ({"generator": np.eye(17, dtype=int)}, "limit of 16"),
        ({"generator": np.eye(9, dtype=int), "modulus": 4}, "limit of 16"),
        ({"generator": np.ones((1, 4097), int)}, "limit is 4096"),
        ({"generator": [[1]], "modulus": 3}, "2, 4 or 8"),
        ({"generator": [[1]], "modulus": 4, "modulation": "bpsk"}, "qpsk"),
        ({"generator": [[1, 0]], "offset": [1]}, "needs 2 digits"),
        ({"generator": [[1, 0]], "messages": [2]}, "message 2 is out of range"),
        ({"generator": [[1, 0]], "messages": []}, "at least one"),
    ],
)
def test_a_bad_code_is_refused_with_its_cause(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        plhcode.Code(**arguments)


@pytest.mark.parametrize("message", [256, -1, 1.5, 2**40, 2**70, "3"])
def test_a_wrong_message_is_never_wrapped(code, message):
    with pytest.raises(ValueError, match="0 to 255"):
        code.encode([1, message])


def test_small_integer_types_encode_alike(code):
    assert (code.encode(np.array([100], np.int8)) == code.encode([100])).all()


def test_a_code_keeps_its_own_copy_of_the_generator():
    generator = np.array([[1, 0, 1]])
    code = plhcode.Code(generator)
    generator[0, 0] = 0
    assert code.encode(1).tolist() == [1, 0, 1]
    with pytest.raises(ValueError, match="read-only"):
        code.generator[0, 0] = 0


@given(reference.codes())
def test_a_code_survives_its_file_and_pickling(tmp_path_factory, code):
    path = tmp_path_factory.mktemp("code") / "code.json"
    code.save(path)
    assert plhcode.load_code(path) == code == pickle.loads(pickle.dumps(code))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_a_version_1_file_reads_in_any_unicode_encoding(tmp_path, encoding):
    text = """{"version": 1, "name": "é", "modulus": 4, "modulation": "qpsk",\r
        "generator": ["0123", [0, 0, 2, 2]], "offset": "1000", "messages": [0, 3]}"""
    (tmp_path / "c").write_bytes(text.encode(encoding))
    code = plhcode.load_code(tmp_path / "c")
    assert (code.name, code.encode([0, 3]).tolist()) == ("é", [[1, 0, 0, 0], [1, 1, 0, 1]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"{\n,", "line 2: not valid JSON"),
        (b"[" * 100_000, "not valid JSON"),
        (b"ab\n\xe9", "line 2: not UTF-8"),
        (b"[1]", "no 'version'"),
        (b'{"version": 2}', "upgrade"),
        (b'{"version": 1, "modulus": 2}', "no 'generator'"),
        (b'{"version": 1, "modulus": 2, "generator": ["1x"]}', "'x' is not a digit"),
        (b'{"version": 1, "modulus": 2, "generator": ["1"], "ofset": "1"}', "no field 'ofset'"),
        (b" " * (2**24 + 1), "limit of 16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_is_named_with_its_fault(tmp_path, content, cause):
    (tmp_path / "bad.json").write_bytes(content)
    with pytest.raises(ValueError, match=f"bad.json.*{cause}"):
        plhcode.load_code(tmp_path / "bad.json")


@pytest.mark.parametrize("junk", [None, True, -1, 1e99, "x", [], [[]], {}, [{}], [[[1]]], [1, [2]]])
def test_junk_in_any_field_gives_a_code_or_a_plain_error(tmp_path, code, junk):
    for field in [*fields_of_code(code), "offset", "messages"]:
        (tmp_path / "c.json").write_text(json.dumps(fields_of_code(code) | {field: junk}))
        try:
            assert plhcode.load_code(tmp_path / "c.json").length in (1, 52)
        except ValueError as error:
            assert "c.json" in str(error)
