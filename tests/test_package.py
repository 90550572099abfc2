"""The example data, the imports, and the floors of the layout."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import pyqlspack
from pyqlspack import QLSError, datasets

PACKAGE = Path(pyqlspack.__file__).parent
FLOORS = {"_api": 7, "_fitting": 6, "_results": 5, "_data": 4, "_inference": 3, "_estimation": 2, "_structures": 1}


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


def test_no_import_points_up():
    for path in PACKAGE.glob("_*/*.py"):
        room, tree = path.parent.name, ast.parse(path.read_text(encoding="utf-8"))
        imports = [node for node in ast.walk(tree) if isinstance(node, ast.ImportFrom) and node.level == 2]
        for used in {node.module.partition(".")[0] for node in imports}:
            assert FLOORS.get(used, 0) <= FLOORS.get(room, 0), (path, used)
        if room in ("_inference", "_estimation", "_structures"):
            assert "import pandas" not in ast.unparse(tree) and "_formula" not in ast.unparse(tree), path
