"""What release 0.1.0 offered and stored still works. test_examples.py runs its flowgraphs."""

import hashlib
import inspect
import json
import re

import numpy as np
import pytest
import yaml
from gnuradio import plhcode
from gnuradio.plhcode import cli as commands

from reference import ROOT

STORED = ROOT / "tests/released/0.1.0"
SURFACE = (STORED / "surface.txt").read_text().splitlines()


def digest(data):
    if not isinstance(data, bytes):
        data = np.round(np.ascontiguousarray(data, "F").view("f") * 1000).astype("<i4").tobytes()
    return hashlib.sha1(data).hexdigest()[:12]


def named(path):
    owner, _, member = path.partition(".")
    return getattr(getattr(plhcode, owner), member) if member else getattr(plhcode, owner)


def takes(path, name, place, default):
    parameters = inspect.signature(named(path)).parameters
    parameter = parameters[name]
    if parameter.kind not in (parameter.POSITIONAL_OR_KEYWORD, parameter.KEYWORD_ONLY):
        return False
    in_place = place == "keyword" or (
        parameter.kind != parameter.KEYWORD_ONLY and list(parameters).index(name) == int(place)
    )
    return in_place and default in (None, repr(parameter.default))


def has_flag(command, flag):
    return any(flag in each.opts for each in commands.plhcode.get_command(None, command).params)


def block_has(block, kind, name):
    described = yaml.safe_load((ROOT / f"grc/{block}.block.yml").read_text())
    if kind == "parameter":
        return name in [parameter["id"] for parameter in described["parameters"]]
    return name in [port.get("id") or port.get("dtype") for port in described[kind]]


def code_sends(name, expected):
    code = plhcode.load_code(STORED / name if name.endswith(".json") else name)
    return digest(code.modulate(code.messages)) == expected


def format_sends(name, symbols, modes):
    loaded = plhcode.load_format(STORED / name)
    listed = [(message, size, loaded.mode_name(message)) for message, size in loaded.modes.items()]
    headers = np.concatenate([loaded.header(message) for message in loaded.modes])
    return (digest(headers), digest(repr(listed).encode())) == (symbols, modes)


def new_format_sends(code, expected):
    return digest(plhcode.FrameFormat(code, {7: 1}, preamble=12).header(7)) == expected


CLAIMS = {
    r"name (\w+)": lambda name: name in plhcode.__all__ and named(name),
    r"(\w+) has (\w+)": lambda owner, member: hasattr(named(owner), member),
    r"([\w.]+) takes (\w+) at (\w+)(?:, by default (.*))?": takes,
    r"(\w+) unpacks as (.*)": lambda name, fields: named(name)._fields == tuple(fields.split()),
    r"plhcode (\w+) (-.*)": has_flag,
    r"(plhcode_\w+) (inputs|outputs|parameter) (\w+)": block_has,
    r"(?:code )?(\S+) sends (\w+)": code_sends,
    r"(\S+) sends (\w+), modes (\w+)": format_sends,
    r"a new format on (\S+) sends (\w+)": new_format_sends,
}


def holds(line):
    matches = ((check, re.fullmatch(pattern, line)) for pattern, check in CLAIMS.items())
    return any(match and check(*match.groups()) for check, match in matches)


def test_every_line_of_the_released_surface_holds():
    assert [line for line in SURFACE if not holds(line)] == []


@pytest.mark.parametrize(
    "line",
    [
        "Code has nothing",
        "decode takes coherent at 1",
        "decode takes threads at keyword, by default 2",
        "decode takes threads at 3",
        "plhcode codes --seed",
        "plhcode_mapper outputs byte",
        "code dvbs2 sends e9732f24d5a0",
        "a line of no known kind",
    ],
)
def test_a_line_that_is_untrue_is_noticed(line):
    assert not holds(line)


def test_no_released_call_needs_a_new_argument():
    for path in {line.split()[0] for line in SURFACE if " takes " in line}:
        for name, parameter in inspect.signature(named(path)).parameters.items():
            if parameter.default is parameter.empty:
                assert any(re.fullmatch(rf"{path} takes {name} at \d+", line) for line in SURFACE)


@pytest.mark.parametrize("path", sorted(STORED.glob("*-*.json")), ids=lambda path: path.name)
def test_a_stored_file_is_saved_again_whole(path, tmp_path):
    load = plhcode.load_code if path.name.startswith("code") else plhcode.load_format
    load(path).save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_bytes()) == json.loads(path.read_bytes())


def test_the_stored_recording_gives_its_frames(cli):
    arguments = STORED / "frames.sigmf-meta", "--format", STORED / "format-fixed.json"
    rows = cli("receive --sps 2 --json", *arguments).rows
    stored = [json.loads(line) for line in (STORED / "frames.jsonl").read_text().splitlines()]
    # Estimates may improve, so each may move by about its own standard error.
    errors = {"phase": 0.2, "frequency": 1e-3, "amplitude": 0.01, "snr_db": 0.6, "margin": 0.03}
    assert len(rows) == len(stored)
    for row, before in zip(rows, stored):
        for key, value in before.items():
            assert row[key] == (pytest.approx(value, abs=errors[key]) if key in errors else value)
