"""The README, the manual and the vignettes run, and their generated copies are current."""

import doctest
import importlib
import re
import runpy
import subprocess
import sys

import make_reference
import pytest
import render_vignettes as render
from helpers import HERE, quiet

import pyqlspack

ROOT = HERE.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = {page: re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL) for page in PAGES}


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCKS[page]], ids=lambda page: page.name)
def test_the_code_on_each_page_runs(page, tmp_path, capsys):
    script = tmp_path / "page.py"
    script.write_text("\n".join(BLOCKS[page]), encoding="utf-8")
    if "__main__" in script.read_text(encoding="utf-8"):
        subprocess.run([sys.executable, script], cwd=tmp_path, check=True)
    else:
        with quiet():
            runpy.run_path(script)
    printed = capsys.readouterr().out
    for shown in re.findall(r"```text\n(Call:.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        assert steady(shown) in steady(printed)


SOURCES = [path for path in sorted((ROOT / "pyqlspack").rglob("*.py")) if ">>>" in path.read_text(encoding="utf-8")]


@pytest.mark.parametrize("path", SOURCES, ids=lambda path: path.stem)
def test_the_examples_in_docstrings(path):
    module = importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts))
    found = doctest.testmod(module, optionflags=doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS)
    assert found.attempted == path.read_text(encoding="utf-8").count(">>> ") and not found.failed


def steady(text):
    """Blank out what may differ between machines."""
    return re.sub(r"in \d+ iterations", "", text)


@pytest.fixture(scope="module")
def kernel():
    with render.running_kernel() as running:
        yield running


@pytest.mark.xdist_group("vignettes")
@pytest.mark.parametrize("vignette", render.VIGNETTES, ids=lambda path: path.stem)
def test_each_vignettes_copy_is_current(vignette, kernel):
    markdown, pictures = render.render(vignette, kernel)
    assert steady(markdown) == steady(vignette.with_suffix(".md").read_text(encoding="utf-8"))
    assert all((render.FOLDER / name).exists() for name in pictures)


def test_the_reference_is_current_and_whole():
    text = make_reference.TARGET.read_text(encoding="utf-8")
    assert text == make_reference.reference()
    assert all(f"### `{name}" in text for name in pyqlspack.__all__)
    for kind in (getattr(pyqlspack, name) for name in pyqlspack.__all__):
        if isinstance(kind, type) and not issubclass(kind, pyqlspack.Structure | Exception):
            methods = [name for name in dir(kind) if not name.startswith("_") and callable(getattr(kind, name))]
            assert [name for name in methods if f"#### `{kind.__name__}.{name}" not in text] == []


def test_links_lead_somewhere():
    for page in [*PAGES, *ROOT.glob("vignettes/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_each_equation_leads_to_its_function():
    table = (ROOT / "docs/contributing.md").read_text(encoding="utf-8").partition("## From an equation")[2]
    rows = re.findall(r"^\|.*\| (`.*)`(_[\w/]+\.py)` \|$", table, re.MULTILINE)
    assert len(rows) > 15
    for names, path in rows:
        source = (ROOT / "pyqlspack" / path).read_text(encoding="utf-8")
        assert all(re.search(rf"(def|class) {name}\b", source) for name in re.findall(r"`(\w+)`", names)), path
