"""The caller's variables and functions that a formula names."""

from __future__ import annotations

import builtins
import importlib
import pickle
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from enum import Enum, auto
from types import ModuleType
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from .._columns.series import snapshot
from .._errors import QLSError
from .functions import FUNCTIONS
from .tree import Call, Constant, Name, Node

# An import from one of these does not hide the R function of the same name, as the caller's own function does.
_LIBRARIES = {"builtins", "formulaic", "math", "numpy", "pandas", "patsy", "scipy", "sklearn", "statistics"}
_DEFAULTS: dict[str, Any] = {
    **{name: TRANSFORMS[name] for name in ("cc", "cr", "cs", "exp2")},
    **{name: getattr(builtins, name) for name in ("bool", "float", "int", "len", "str")},
    "np": np,
    "pi": np.pi,
    "T": True,
    "F": False,
}


def stems(name: str) -> Iterator[str]:
    """Yield a dotted name and then its shorter beginnings: R's names and Python's attributes both use dots."""
    while name:
        yield name
        name = name.rpartition(".")[0]


def columns_named(node: Node, columns: Collection[str]) -> list[str]:
    """List the columns that an expression reads."""
    called = {id(each.function) for each in node.walk() if isinstance(each, Call)}
    found = []
    for each in node.walk():
        match each:
            case Call(Name("Q"), ((_, Constant(str(name))),)):
                found += [name] if name in columns else []
            case Name(name) if not (id(each) in called and name in FUNCTIONS):
                found += [stem for stem in stems(name) if stem in columns][:1]
    return list(dict.fromkeys(found))


def columns_named_by(nodes: Iterable[Node], columns: Collection[str]) -> list[str]:
    """List the columns that any of the expressions read."""
    return list(dict.fromkeys(name for node in nodes for name in columns_named(node, columns)))


def hides_builtin(function: Any) -> bool:
    home = getattr(function, "__module__", None) or type(function).__module__
    return home.partition(".")[0] not in _LIBRARIES


class _Lost(Enum):
    """Stands in a pickle for what could not be pickled."""

    FUNCTION = auto()


class _Rebuilt:
    """Pickles as a call."""

    def __init__(self, function: Callable[[Any], Any], argument: Any) -> None:
        self.call = function, (argument,)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.call


class Environment:
    """The caller's variables.

    Holds only what the formula names, so that a fit pickles and does not follow later changes.
    """

    def __init__(self, nodes: Iterable[Node], namespace: Mapping[str, Any], columns: Collection[str]) -> None:
        self.variables: dict[str, Any] = {}
        for node in nodes:
            called = {each.name for each in node.walk() if isinstance(each, Call)}
            for name in {each.name for each in node.walk() if isinstance(each, Name)}:
                for stem in stems(name):
                    if stem in namespace and (stem not in columns or (stem in called and callable(namespace[stem]))):
                        self.variables[stem] = snapshot(namespace[stem])

    def __contains__(self, name: str) -> bool:
        return name in self.variables or name in _DEFAULTS

    def __getitem__(self, name: str) -> Any:
        value = self.variables[name] if name in self.variables else _DEFAULTS[name]
        if value is _Lost.FUNCTION:
            raise QLSError(f"{name} could not be pickled with the fit. Define it at the top level of a module.")
        return value

    def captured(self) -> dict[str, Any]:
        """Return the caller's variables, less any that a pickle lost."""
        return {name: value for name, value in self.variables.items() if value is not _Lost.FUNCTION}

    def __getstate__(self) -> dict[str, Any]:
        return {"variables": {name: _storable(value) for name, value in self.variables.items()}}


def _storable(value: Any) -> Any:
    if isinstance(value, ModuleType):
        return _Rebuilt(importlib.import_module, value.__name__)
    if not callable(value):
        return value
    try:
        pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return _by_value(value)
    return value


def _by_value(function: Any) -> Any:
    """Store a lambda or a local function with cloudpickle, which comes with Dask, if it is there."""
    try:
        return _Rebuilt(pickle.loads, importlib.import_module("cloudpickle").dumps(function))
    except (ImportError, pickle.PicklingError, TypeError):
        return _Lost.FUNCTION
