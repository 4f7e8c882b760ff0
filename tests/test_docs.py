"""Runs the examples in the docs, a page at a time, in an empty folder.

Every Python block runs, and every line of a shell block that starts with `tieline`. A comment
`<!-- slow -->` above a block skips it, and `<!-- needs-data -->` gives it the public data as `data/`.
A block under `<!-- file PATH -->` is saved there, and one under `<!-- output -->` must have been printed,
where a line `...` stands for anything.
"""

import importlib
import re
import shlex
import sys
from pathlib import Path
from types import ModuleType

import pytest

from tieline.simulations.cli import main

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LONG = ("rts-gmlc", "germany")
BLOCK = re.compile(r"(?:<!-- ([\w ./-]+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)


def examples(page):
    for mark, language, text in BLOCK.findall(page.read_text(encoding="utf-8")):
        lines = text.replace("\\\n", "").splitlines()
        if language == "sh" and mark != "slow":
            yield from ((mark, language, line) for line in lines if line.startswith("tieline "))
        elif mark != "slow" and (mark or language == "python"):
            yield mark, language, text


@pytest.mark.filterwarnings("ignore::tieline.simulations.TielineWarning")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.stem, marks=[pytest.mark.slow] * (page.stem in LONG))
        for page in PAGES
        if any(examples(page))
    ],
)
def test_examples_run(page, tmp_path, monkeypatch, request, capsys):
    monkeypatch.chdir(tmp_path)
    Path("examples").symlink_to(ROOT / "examples")
    monkeypatch.setitem(sys.modules, "docs_page", module := ModuleType("docs_page"))
    for mark, language, example in examples(page):
        if mark == "needs-data" and not Path("data").exists():
            Path("data").symlink_to(request.getfixturevalue("public_data"))
        if mark.startswith("file "):
            (path := Path(mark.removeprefix("file "))).parent.mkdir(exist_ok=True)
            path.write_text(example, "utf-8")
        elif mark == "output":
            printed = " ".join(capsys.readouterr().out.split())
            for part in example.split("\n...\n"):
                assert " ".join(part.split()) in printed
        elif language == "python":
            exec(compile(example, page.name, "exec"), vars(module))
        else:
            with pytest.raises(SystemExit) as stop:
                main(shlex.split(example, comments=True)[1:])
            assert stop.value.code == 0, example


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    text = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_reference_names_the_whole_public_api():
    sections = (ROOT / "docs" / "api.md").read_text("utf-8").split("\n## ")[1:]
    assert len(sections) == 7
    for section in sections:
        module = importlib.import_module(section.split("`")[1])
        assert set(module.__all__) <= set(re.findall(r"`(\w+)[`(]", section)), module.__name__
