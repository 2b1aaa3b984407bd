"""The GRC block files, in the editor."""

import pytest
import yaml
from gnuradio import gr, plhcode
from gnuradio.plhcode.codes.catalogue import code_names

from companion import editor
from reference import ROOT

BLOCK_FILES = {path.name[8:-10]: yaml.safe_load(path.read_text()) for path in ROOT.glob("grc/*")}


def place(name, **parameters):
    flowgraph = editor().make_flow_graph()
    block = flowgraph.new_block(f"plhcode_{name}")
    for key, value in {"id": "tested", **parameters}.items():
        block.params[key].set_value(value)
    flowgraph.rewrite()
    flowgraph.validate()
    errors = [text for _, text in block.iter_error_messages() if "not connected" not in text]
    return block, errors


def test_every_block_has_a_documented_block_file():
    public = {name: getattr(plhcode, name) for name in plhcode.__all__}
    classes = {name: value for name, value in public.items() if isinstance(value, type)}
    assert set(BLOCK_FILES) == {n for n, cls in classes.items() if issubclass(cls, gr.basic_block)}
    assert all(file["documentation"] and file["asserts"] for file in BLOCK_FILES.values())


def test_drop_downs_offer_the_whole_catalogue():
    for name in ("encoder", "mapper", "decoder"):
        assert sorted(BLOCK_FILES[name]["parameters"][0]["option_labels"]) == list(code_names())


@pytest.mark.parametrize("name", sorted(BLOCK_FILES))
def test_a_block_with_its_defaults_is_valid_and_builds(name):
    block, errors = place(name)
    assert not errors
    assert type(eval(block.templates.render("make"), {"plhcode": plhcode})).__name__ == name


@pytest.mark.parametrize(
    ("name", "wrong"),
    [
        ("encoder", {"length": "300"}),
        ("mapper", {"length": "-1"}),
        ("decoder", {"length": "2"}),
        ("decoder", {"code": "'no-such-code'"}),
        ("frame_builder", {"message": "200"}),
        ("frame_receiver", {"max_frequency_offset": "1000"}),
        ("header_parser", {"frame_format": "'absent.json'"}),
        ("multibeam_channel", {"matrix": "[1, 0.5]"}),
        ("multibeam_channel", {"delays": "[0, 1, 2]"}),
        ("multibeam_channel", {"frequencies": "[0, 915]"}),
        ("multibeam_channel", {"echoes": "(2, 0.2)"}),
        ("precoded_channel", {"pilots": "1000"}),
        ("precoded_channel", {"source": "matrix", "matrix": "[[1, 1, 1]] * 3"}),
        ("precoded_channel", {"source": "matrix", "beams": "2"}),
        ("unknown_phase_channel", {"block_length": "0"}),
        ("unknown_phase_channel", {"frequency_offset": "1000"}),
    ],
)
def test_the_editor_catches_a_wrong_parameter(name, wrong):
    assert any("Assertion" in error for error in place(name, **wrong)[1])
