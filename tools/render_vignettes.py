"""Run the vignettes as notebooks and write their Markdown copies: python tools/render_vignettes.py"""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path

import jupytext
from jupyter_client import KernelManager
from nbconvert import MarkdownExporter
from nbconvert.preprocessors import ExecutePreprocessor
from nbformat.v4 import new_code_cell

FOLDER = Path(__file__).parents[1] / "vignettes"
VIGNETTES = sorted(FOLDER.glob("*.py"))


@contextmanager
def running_kernel():
    """One kernel serves every vignette, since most of a vignette's time would go to starting its own."""
    kernel = KernelManager(kernel_name="python3")
    kernel.start_kernel(env=os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"})
    try:
        yield kernel
    finally:
        kernel.shutdown_kernel(now=True)


def render(path, kernel):
    """Return a vignette's Markdown, and its pictures by their paths."""
    notebook = jupytext.read(path)
    # Freezing spares the reset a walk through every library.
    notebook.cells.insert(0, new_code_cell("import gc; gc.freeze()\n%reset -f"))
    runner = ExecutePreprocessor(timeout=300)
    runner.preprocess(notebook, km=kernel)
    runner.kc.stop_channels()
    del notebook.cells[0]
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
    with running_kernel() as kernel:
        rendered = {vignette: render(vignette, kernel) for vignette in VIGNETTES}
    for vignette, (markdown, pictures) in rendered.items():
        vignette.with_suffix(".md").write_text(markdown, encoding="utf-8")
        for name, picture in pictures.items():
            (FOLDER / name).write_bytes(picture)
        print("wrote", vignette.with_suffix(".md").name)
