"""Run the vignettes as notebooks and write their Markdown copies: python tools/render_vignettes.py"""

import os
import shutil
from pathlib import Path
from unittest import mock

import jupytext
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExecutePreprocessor

FOLDER = Path(__file__).parents[1] / "vignettes"
VIGNETTES = sorted(FOLDER.glob("*.py"))


def render(path):
    """Return a vignette's Markdown, and its pictures by their paths."""
    notebook = jupytext.read(path)
    with mock.patch.dict(os.environ, MPLBACKEND="module://matplotlib_inline.backend_inline"):
        ExecutePreprocessor(kernel_name="python3", timeout=300).preprocess(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs = _tidy(cell.outputs)
    resources = {"output_files_dir": "pictures", "unique_key": path.stem}
    text, resources = MarkdownExporter().from_notebook_node(notebook, resources)
    lines = [line.rstrip() for line in text.splitlines()]
    text = "\n".join(line for line, before in zip(lines, ["", *lines]) if line or before)
    return f"<!-- Made from {path.name} by render_vignettes.py. -->\n\n{text.strip()}\n", resources["outputs"]


def _tidy(outputs):
    """Drop progress bars, and join printed text, which arrives in pieces that depend on timing."""
    kept = []
    for output in outputs:
        if output.get("name") == "stdout" and kept and kept[-1].get("name") == "stdout":
            kept[-1].text += output.text
        elif output.get("name") != "stderr":
            kept.append(output)
    return kept


if __name__ == "__main__":
    shutil.rmtree(FOLDER / "pictures", ignore_errors=True)
    (FOLDER / "pictures").mkdir()
    for vignette in VIGNETTES:
        markdown, pictures = render(vignette)
        vignette.with_suffix(".md").write_text(markdown, encoding="utf-8")
        for name, picture in pictures.items():
            (FOLDER / name).write_bytes(picture)
        print("wrote", vignette.with_suffix(".md").name)
