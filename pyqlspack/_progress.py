"""Progress bars that show at a terminal or in a notebook, and nowhere else."""

import sys
from typing import Any


def progress(label: str, total: int | None = None, unit: str = "it") -> Any:
    """Open a bar for a `with` block. It clears itself when the block ends, on Ctrl-C too."""
    from tqdm import tqdm

    # A notebook's stream is no terminal, so tqdm's own test would hide the bar there.
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    return tqdm(desc=label, total=total, unit=unit, leave=False, disable=False if in_notebook else None)
