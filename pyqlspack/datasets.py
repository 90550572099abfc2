"""Example data. Their sources and columns are described in the README beside the files."""

from pathlib import Path as _Path

import pandas as _pd

from . import _errors, _public

__all__ = ["load"]


@_public.public
def load(name: str) -> _pd.DataFrame:
    """Return a fresh copy of an example data set.

    Parameters
    ----------
    name : {"amenorrhea", "arthritis", "epil", "galton", "ohio", "pixel", "rat", "toenail"}
        The data set.

    Examples
    --------
    >>> load("rat").shape
    (291, 10)
    """
    package = _Path(__file__).parent
    # A wheel holds the files inside the package; a checkout holds them beside it.
    folder = package / "_datasets" if (package / "_datasets").is_dir() else package.parent / "datasets"
    names = sorted(path.stem for path in folder.glob("*.csv"))
    if str(name).lower() not in names:
        choices = _errors.listing(names, len(names))
        raise _errors.QLSError(f"Unknown data set {name!r}.{_errors.suggest(name, names)} Choose from {choices}.")
    return _pd.read_csv(folder / f"{name.lower()}.csv")
