"""The package's structure, and the examples in its docstrings and its manual."""

import ast
import doctest
import importlib
import pkgutil
import re
import shlex
import subprocess
import sys
import textwrap

from gnuradio import plhcode
from gnuradio.plhcode import cli

from reference import ROOT

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *ROOT.glob("docs/**/*.md")]
PACKAGE = ROOT / "python/plhcode"
# A folder imports only from those before it.
FOLDERS = [
    *("bindings", "files", "codes", "dsp", "frames", "channels", "reception", "tuning", "packets"),
    *("baseband", "dvb", "multibeam", "recordings", "analysis", "design", "blocks", "cli"),
]


def imported_folders(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level == len(path.relative_to(PACKAGE).parts):
            names = [node.module.split(".")[0]] if node.module else [n.name for n in node.names]
            yield from (name for name in names if name in FOLDERS)


def test_imports_run_one_way():
    for path in PACKAGE.glob("*/**/*.py"):
        earlier = FOLDERS[: FOLDERS.index(path.relative_to(PACKAGE).parts[0])]
        assert set(imported_folders(path)) <= set(earlier), path


def test_a_folder_holds_about_a_dozen_files_at_most():
    for folder in [*PACKAGE.glob("*/"), *ROOT.glob("lib/*/"), *ROOT.glob("tests/*/")]:
        sources = [path for path in folder.glob("[!_]*") if path.suffix in (".py", ".cc", ".h")]
        assert folder.name in ("blocks", "cli") or len(sources) <= 14, folder


def test_no_class_keeps_more_than_fourteen_attributes():
    nodes = [
        node for path in PACKAGE.rglob("*.py") for node in ast.walk(ast.parse(path.read_text()))
    ]
    classes = [node for node in nodes if isinstance(node, ast.ClassDef)]

    def attributes(owner):
        bases = [each for each in classes if each.name in map(ast.unparse, owner.bases)]
        stored = [n for n in ast.walk(owner) if isinstance(getattr(n, "ctx", 0), ast.Store)]
        own = {
            n.attr
            for n in stored
            if isinstance(n, ast.Attribute) and ast.unparse(n.value) == "self"
        }
        return own.union(*map(attributes, bases))

    counts = [(len(attributes(owner)), owner.name) for owner in classes]
    assert 8 < max(counts)[0] <= 14, max(counts)


def test_the_architecture_page_names_every_folder():
    page = (ROOT / "docs/architecture.md").read_text()
    folders = [path.parent.name for path in ROOT.glob("python/plhcode/*/**/__init__.py")]
    assert not [name for name in folders if f"{name}/" not in page]


def test_decoding_needs_only_numpy():
    script = """
import sys
sys.modules.update(dict.fromkeys(["gnuradio.gr", "pmt", "scipy", "matplotlib", "click", "rich"]))
from gnuradio import plhcode
plhcode.Terminal(0, 9).push(plhcode.Gateway(9).pull(99_000)[0])
print(plhcode.decode("dvbs2", plhcode.load_code("dvbs2").modulate(99)).message)
"""
    assert subprocess.check_output([sys.executable, "-c", script]) == b"99\n"


def test_docstring_examples_hold():
    modules = pkgutil.walk_packages(plhcode.__path__, "gnuradio.plhcode.")
    results = [doctest.testmod(importlib.import_module(module.name)) for module in modules]
    assert sum(result.failed for result in results) == 0 < sum(r.attempted for r in results)


def test_python_examples_in_the_docs_print_what_they_say(tmp_path):
    for page in PAGES:
        examples = re.findall(r"```python\n(.*?) *```", page.read_text(), re.S)
        if script := "".join(map(textwrap.dedent, examples)):
            printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
            assert printed.decode().splitlines() == re.findall(r"print\(.*  # (.*)", script), page


def test_every_command_in_the_docs_parses():
    pages = "".join(page.read_text() for page in PAGES)
    lines = re.findall(r"\./run\.sh +([a-z][^\n#|`]*)", pages)
    assert len(lines) > 15
    for name, *arguments in map(shlex.split, lines):
        command = cli.plhcode.get_command(None, name)
        assert command.make_context(name, arguments).command is command


def links_of(page):
    """The file and the anchor of each link and image."""
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        yield (page.parent / path if path else page).resolve(), anchor


def anchors_of(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_every_link_in_the_docs_leads_somewhere():
    for page in PAGES:
        for target, anchor in links_of(page):
            assert target.exists(), (page, target)
            assert not anchor or anchor in anchors_of(target), (page, anchor)


def test_the_readme_lists_every_page_and_some_page_shows_every_image():
    readme, *others = PAGES
    assert {page.resolve() for page in others} <= {target for target, _ in links_of(readme)}
    shown = {target for page in PAGES for target, _ in links_of(page)}
    assert {image.resolve() for image in ROOT.glob("docs/images/*")} <= shown


def test_the_guides_stay_under_six_thousand_words():
    words = sum(len(page.read_text().split()) for page in ROOT.glob("docs/guides/*.md"))
    assert 0 < words < 6000
