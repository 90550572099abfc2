"""Type aliases used on every floor."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
