"""Every command and snippet in the README, the manual and the docstrings is run here.

A block with a title is a file that later blocks use. A command must exit with 0, unless a comment
says `# exits with 1`. The README's two `sh` blocks install and test the project, so `.ci/run` runs
those.
"""

import doctest
import importlib
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import qnverify
from reports import glossary
from reports.benchmarks import peers
from reports.models import dense
from tests.helpers import ROOT, needs

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r'^```(\w+)(?: title="(.+?)")?\n(.*?)^```$', re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
WITH_EXAMPLES = sorted(
    path for path in (ROOT / "qnverify").rglob("*.py") if ">>>" in path.read_text("utf-8")
)


def run(command):
    # The tests may be run from a clone in which the program itself is not installed.
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    # The manual shows pytest's plain output, whatever the caller prefers.
    environment = {
        **os.environ,
        "PATH": path,
        "PYTHONPATH": str(ROOT),
        "PY_COLORS": "0",
        "PYTEST_ADDOPTS": "",
    }
    script = f'qnverify() {{ "{sys.executable}" -m qnverify "$@"; }}; {command}'
    return subprocess.run(
        script,
        shell=True,
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )


def tool_for(block):
    return "octave-queueing" if "--target octave:" in block else "cc" if "$ cc " in block else None


@pytest.mark.parametrize(
    ("page", "tool"),
    [
        (page, tool)
        for page in PAGES
        for tool in dict.fromkeys(tool_for(b) for *_, b in BLOCK.findall(page.read_text("utf-8")))
    ],
    ids=lambda value: getattr(value, "name", value),
)
@pytest.mark.long
def test_a_page_shows_what_happens(page, tool, tmp_path, monkeypatch):
    if tool:
        needs(tool)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, title, block in BLOCK.findall(page.read_text("utf-8")):
        assert (
            title
            or language in ("console", "pycon", "text")
            or (language, page.name) == ("sh", "README.md")
        )
        if title:
            Path(title).write_text(block, "utf-8")
        elif language == "pycon" and not tool:
            test = doctest.DocTestParser().get_doctest(block, names, page.name, None, 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        for command, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", block, re.MULTILINE):
            if tool_for(block) == tool:
                finished = run(command)
                output = finished.stdout
                said = re.search(r"# exits with (\d)$", command)
                assert finished.returncode == (int(said[1]) if said else 0), command
                assert doctest.OutputChecker().check_output(shown, output, FLAGS), (
                    f"$ {command}\n{output}"
                )


@pytest.mark.parametrize("path", WITH_EXAMPLES, ids=lambda path: path.stem)
def test_docstring_examples(path):
    outcome = doctest.testmod(
        importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    )
    assert outcome.attempted
    assert not outcome.failed


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted((ROOT / "reports").glob("*.md"))], ids=lambda page: page.name
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        headings = (
            re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE) if anchor else []
        )
        assert not anchor or anchor in [
            re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
        ], anchor


def test_the_manual_names_every_public_name():
    manual = "".join(page.read_text("utf-8") for page in PAGES)
    names = [
        name for module in (qnverify, qnverify.testing, qnverify.msccc) for name in module.__all__
    ]
    assert [name for name in names if name not in manual] == ["__version__"]
    assert f"check {len(qnverify.testing.CATALOGUE)} identities" in manual


@pytest.mark.parametrize("algorithm", ["recal", "convolution"])
def test_the_benchmarks_c_loops_give_the_oracles_constant(algorithm):
    needs("gmp")
    network = dense([2, 3])
    assert peers.gmp(network, qnverify.solve(network, "enumeration"), algorithm).seconds >= 0
    with pytest.raises(SystemExit, match="the answers differ"):
        peers.gmp(network, qnverify.solve(dense([3, 2])), algorithm)


def test_the_glossary_is_made_from_todays_vocabulary():
    assert (ROOT / "docs" / "glossary.md").read_text("utf-8") == glossary.page()
