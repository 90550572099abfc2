"""The arguments of `qls` and `gee`, checked once into one typed value."""

from __future__ import annotations

from collections.abc import Callable, Container, Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import partial
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

from .._columns.frames import as_frame, is_dask
from .._columns.series import library_of, snapshot
from .._correlation.structure import Structure
from .._errors import QLSError
from .._families import as_family, make_family
from .._families.family import Family
from .._formula.family_call import read_family_call
from .._formula.terms import split_formula
from .._other_tools import advise_on_keyword
from .._spellings import canonical
from .._structures import as_moment_structure, as_structure
from .._structures.independence import Independence
from .._types import Array
from .dropout import Dropout, as_dropout

Check = Callable[[Any], object]


def _formula(given: object) -> object:
    split_formula(given)
    return given


def _data(given: object) -> Any:
    return snapshot(given) if is_dask(given) else as_frame(snapshot(given))


def _number(name: str, kind: type, floor: float, given: Any) -> Any:
    if isinstance(given, bool) or not isinstance(given, kind) or not floor < given < np.inf:  # type: ignore[operator]
        raise QLSError(
            f"{name} must be {'a whole number' if kind is Integral else 'a number'} above {floor}, not {given!r}."
        )
    return given


def _scale(given: object) -> str | float:
    if isinstance(given, str) and "~" in given:
        if split_formula(given)[0] is not None:
            raise QLSError('A model for scale= has no left side. Write it as in scale="~ factor(visit)".')
        return given.strip()
    return canonical("scale", given) if isinstance(given, str) else float(_number("scale", Real, 0, given))


def check_draws(given: object) -> int:
    return _number("draws", Integral, 1, given)


def check_seed(given: object) -> int | None:
    return None if given is None else _number("seed", Integral, -1, given)


def _flag(name: str, given: object) -> bool:
    if not isinstance(given, bool | np.bool_):
        raise QLSError(f"{name} must be True or False, not {given!r}.")
    return bool(given)


def _start(given: Any) -> pd.Series | Array | None:
    if given is None:
        return None
    is_named = isinstance(given, Mapping) or (isinstance(given, pd.Series) and given.index.inferred_type == "string")
    try:
        values = pd.Series(given, dtype=float, copy=True) if is_named else np.array(given, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if values.ndim != 1 or not np.isfinite(values).all():
        raise QLSError("start must hold a finite number for each coefficient, in order or by name.")
    return values


def _penalty(given: object) -> str | None:
    return None if given is None else canonical("penalty", given)


def _family(given: object) -> Family:
    is_call = isinstance(given, str) and "(" in given
    return make_family(*read_family_call(str(given))) if is_call else as_family(given)


def _argument(check: Check | None = None, default: object = MISSING, **checks: Check | None) -> Any:
    """Declare an argument, with its check in both functions, or in each of `qls` and `gee` that takes it."""
    return field(default=default, metadata=checks or {"qls": check, "gee": check})


@dataclass(frozen=True, kw_only=True)
class Options:
    """One field for each argument. `written` holds, as text, those that a summary's call shows."""

    method: str
    written: Mapping[str, str]

    formula: str = _argument(_formula)
    data: Any = _argument(_data)
    id: Any = _argument(snapshot)
    family: Family = _argument(_family)
    time: Any = _argument(snapshot, None)
    correlation: Structure = _argument(qls=as_structure, gee=as_moment_structure)
    std_err: str = _argument(partial(canonical, "std_err"), "san.se")
    weights: Any = _argument(snapshot, None)
    offset: Any = _argument(snapshot, None)
    subset: Any = _argument(snapshot, None)
    scale: str | float = _argument(_scale, "pearson")
    na_action: str = _argument(partial(canonical, "na_action"), "omit")
    tol: float = _argument(partial(_number, "tol", Real, 0), 1e-9)
    maxiter: int = _argument(partial(_number, "maxiter", Integral, 0), 100)
    draws: int = _argument(check_draws, 500)
    seed: int | None = _argument(check_seed, 0)
    start: pd.Series | Array | None = _argument(_start, None)
    waves: Any = _argument(snapshot, None)
    aliased: str = _argument(partial(canonical, "aliased"), "refuse")
    dropout: Dropout | None = _argument(as_dropout, None)
    debias: bool = _argument(default=False, qls=partial(_flag, "debias"))
    moments: str = _argument(default="geepack", gee=partial(canonical, "moments"))
    penalty: str | None = _argument(_penalty, None)

    def __post_init__(self) -> None:
        if isinstance(self.time, str) and self.time == "NA" and "NA" not in self._columns:  # qlspack's default.
            object.__setattr__(self, "time", None)
            object.__setattr__(self, "written", {name: text for name, text in self.written.items() if name != "time"})
        self.refuse_errors(self.std_err)
        if not self.family.has_mean:
            self._check_without_mean()

    @property
    def _columns(self) -> Container[str]:
        return self.data.columns if is_dask(self.data) else self.data

    @property
    def scale_formula(self) -> str | None:
        return self.scale if isinstance(self.scale, str) and self.scale.startswith("~") else None

    def refuse_errors(self, kind: str) -> None:
        """Refuse a kind of standard error that the other arguments rule out."""
        if kind in ("fij", "boot") and is_dask(self.data):
            raise QLSError(f'std_err="{kind}" refits the model many times, and is not offered on Dask. Use "jack".')

    def _check_without_mean(self) -> None:
        name = self.family.name
        if self.method == "gee" and not isinstance(self.correlation, Independence):
            raise QLSError(
                f"gee() takes the {name} family only under independence. Use qls(), which takes every structure."
            )
        if self.scale not in ("pearson", 1):
            raise QLSError(f"The {name} family's scale is fixed at 1. Leave out scale=.")

    @classmethod
    def read(cls, method: str, /, **given: Any) -> Options:
        return cls(**_check(method, given), method=method, written=_write(given))

    def changed(self, **given: Any) -> Options:
        checked, kept = _check(self.method, given), {k: text for k, text in self.written.items() if k not in given}
        return replace(self, written=kept | _write(given), **checked)

    @property
    def call(self) -> str:
        shown = (f"{name}={self.written[name]}" for name in _ARGUMENTS if name in self.written)
        return f"{self.method}({_text(' '.join(self.formula.split()))}, data, {', '.join(shown)})"


_ARGUMENTS = {each.name: each for each in fields(Options) if each.metadata}


def _check(method: str, given: Mapping[str, Any]) -> dict[str, Any]:
    checks = {name: each.metadata[method] for name, each in _ARGUMENTS.items() if method in each.metadata}
    for name in given.keys() - checks.keys():
        raise QLSError(f"{method}() has no argument {name!r}.{advise_on_keyword(method, name, checks)}")
    return {name: checks[name](value) for name, value in given.items()}


def _write(given: Mapping[str, Any]) -> dict[str, str]:
    texts = {name: _text(value) for name, value in given.items() if name not in ("formula", "data")}
    defaults = {name: _text(each.default) for name, each in _ARGUMENTS.items() if each.default is not MISSING}
    return {name: text for name, text in texts.items() if text != defaults.get(name)}


def _text(value: Any) -> str:
    if isinstance(value, str):
        return repr(value) if '"' in value else f'"{value}"'
    if isinstance(value, list | tuple) and len(value) <= 8 and all(isinstance(each, str) for each in value):
        return f"[{', '.join(map(_text, value))}]"
    if value is None or isinstance(value, int | float | Family | Structure | Dropout):
        return repr(value)
    if library_of(value) == "statsmodels":
        return repr(as_family(value))
    return value.__name__ if callable(value) else "<vector>"
