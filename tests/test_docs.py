"""The README, the manual and the vignettes run, and their generated copies are current."""

import re
import subprocess
import sys

import make_reference
import pytest
import render_vignettes as render
from helpers import HERE

import pyqlspack

ROOT = HERE.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCKS = {page: re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL) for page in PAGES}


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCKS[page]], ids=lambda page: page.name)
def test_the_code_on_each_page_runs(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(BLOCKS[page]), encoding="utf-8")
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    for shown in re.findall(r"```text\n(Call:.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        assert steady(shown) in steady(done.stdout)


def steady(text):
    """Blank out what may differ between machines."""
    return re.sub(r"in \d+ iterations", "", text)


@pytest.mark.parametrize("vignette", render.VIGNETTES, ids=lambda path: path.stem)
def test_each_vignettes_copy_is_current(vignette):
    markdown, pictures = render.render(vignette)
    assert steady(markdown) == steady(vignette.with_suffix(".md").read_text(encoding="utf-8"))
    assert all((render.FOLDER / name).exists() for name in pictures)


def test_the_reference_is_current_and_whole():
    text = make_reference.TARGET.read_text(encoding="utf-8")
    assert text == make_reference.reference()
    assert all(f"### `{name}" in text for name in pyqlspack.__all__)


def test_links_lead_somewhere():
    for page in [*PAGES, *ROOT.glob("vignettes/*.md")]:
        for target in re.findall(r"\]\(([^)#]+)[^)]*\)", page.read_text(encoding="utf-8")):
            assert (page.parent / target).exists(), (page.name, target)
