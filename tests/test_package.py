"""The example data, the imports, and the floors of the layout."""

import ast
import inspect
import subprocess
import sys
from collections import Counter
from dataclasses import MISSING, fields
from functools import cache
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import pyqlspack
from pyqlspack import QLSError, datasets
from pyqlspack._options.options import Options

PACKAGE = Path(pyqlspack.__file__).parent
# A room may import from those after it, and from none before it.
ROOMS = """_api _reports _means _hypotheses _planning _analysis _extensions _display _data _model_frame _options
_inference _estimation _structures _formula _correlation _families _columns"""
NEVER = {
    "_data": "_formula",
    "_means": "_hypotheses _planning",
    "_display": "_data _options _inference _estimation _structures _formula _correlation _families",
    "_inference": "pandas _formula _columns _structures",
    "_estimation": "pandas _formula _columns _structures",
    "_structures": "pandas _formula _columns",
    "_formula": "_correlation _families _clusters",
    "_correlation": "pandas _columns",
    "_families": "pandas _columns",
}


@pytest.mark.parametrize(
    ("name", "rows"), {"rat": 291, "toenail": 1907, "epil": 236, "galton": 1344, "pixel": 102, "ohio": 2148}.items()
)
def test_data_load_from_any_folder(name, rows, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len(datasets.load(name)) == rows


def test_an_unknown_data_set_is_refused():
    with pytest.raises(QLSError, match="Did you mean 'rat'"):
        datasets.load("rats")


def test_a_fit_imports_no_optional_extra():
    code = "import sys, pyqlspack as q; repr(q.qls('bp ~ time', q.datasets.load('rat'), 'id')); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "formulaic" in loaded and not loaded & {"dask", "matplotlib", "polars"}
    assert not loaded & {"pyqlspack._means", "pyqlspack._planning"}


@cache
def imports():
    """Map each module to all that it imports, in functions and for annotations too."""
    paths = {
        ".".join(p.relative_to(PACKAGE).with_suffix("").parts).removesuffix(".__init__"): p
        for p in PACKAGE.rglob("*.py")
    }
    found = {name: set() for name in paths}
    for name, path in paths.items():
        folders = path.relative_to(PACKAGE).parts[:-1]
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found[name] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                start = folders[: len(folders) + 1 - node.level] if node.level else ()
                source = ".".join([*start, *filter(None, [node.module])])
                members = (f"{source}.{alias.name}".lstrip(".") for alias in node.names)
                found[name] |= {member if member in paths else source for member in members}
    return found


@pytest.mark.xdist_group("imports")
def test_no_import_points_up():
    rooms = ROOMS.split()
    for name, used in imports().items():
        room = name.partition(".")[0]
        if room not in ("__init__", "datasets"):
            above = rooms[: rooms.index(room)] if room in rooms else rooms
            assert not {each.partition(".")[0] for each in used} & {*above, *NEVER.get(room, "").split()}, name


def test_no_folder_holds_over_twenty_files():
    assert max(Counter(path.parent for path in PACKAGE.rglob("*.py")).values()) <= 20


@pytest.mark.xdist_group("imports")
def test_no_imports_run_in_a_circle():
    assert "_api.fit" in TopologicalSorter(imports()).static_order()


def test_the_signatures_agree_with_the_options():
    for function in (pyqlspack.qls, pyqlspack.gee):
        parameters = inspect.signature(function).parameters
        own = [each for each in fields(Options) if function.__name__ in each.metadata]
        assert [each.name for each in own] == list(parameters)
        assert all(each.default in (MISSING, parameters[each.name].default) for each in own)
