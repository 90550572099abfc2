"""The class that users see and subclass."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from .._errors import QLSError
from .._public import public
from .._types import Array
from .forms.user_matrix import bind_user_matrix
from .protocols.panel import Need, Panel
from .protocols.working_correlation import Correlation


class Structure:
    """A pattern of correlation within clusters. Subclass it to write your own.

    Give `start` and `matrix`. Both stages of QLS and all inference are derived from them.

    Attributes
    ----------
    start : dict or sequence of float
        A value of each parameter at which every matrix is positive definite. A dict's keys label `alpha`.
    bounds : dict or sequence of (float, float), optional
        An open interval for each parameter. With or without it, estimates keep the matrices positive definite.
    name : str
        The name in summaries; by default that of the class.
    batched : bool
        Set it to True if `matrix` also takes times of shape (clusters, n) and returns (clusters, n, n).
        That is much faster when most clusters have their own times.
    max_cluster_size : int
        Larger clusters are refused, since each distinct matrix is inverted. It is 500 unless you raise it.

    Examples
    --------
    >>> import numpy as np
    >>> from pyqlspack import Structure, datasets, qls
    >>> class Harmonic(Structure):
    ...     start = {"alpha": 0.3}
    ...     def matrix(self, alpha, time):
    ...         gap = np.abs(time[:, None] - time)
    ...         return np.where(gap == 0, 1, alpha[0] / np.maximum(gap, 1))
    >>> fit = qls("y ~ trt", datasets.load("epil"), "subject", "poisson", "period", Harmonic())
    >>> fit.converged
    True
    """

    start: Mapping[str, float] | Sequence[float] | float = ()
    bounds: Mapping[str, tuple[float, float]] | Sequence[tuple[float, float]] | None = None
    name = "structure"
    batched = False
    max_cluster_size = 500

    #: What the structure reads from `time`.
    _need = Need.ORDER
    #: Whether it asks which times of one cluster are those of another.
    _matches_times = False
    #: Whether its lags are differences in place, or in the visits that `waves` gives.
    _counts_places = False
    #: Whether `gee` can estimate it.
    _has_moments = False
    #: Whether a cluster is one series of visits, which may end early.
    _is_one_series = True

    def __init_subclass__(cls) -> None:
        own = vars(cls)
        if "name" not in own:
            cls.name = cls.__name__
        if "matrix" in own and "_bind" not in own:
            # A parent's fast forms belong to the parent's matrix.
            cls._bind = Structure._bind  # type: ignore[method-assign]
            cls._counts_places = cls._has_moments = False
            cls._need = Need.ORDER if cls._need is Need.LABELS else cls._need

    @public
    def __init__(self) -> None:
        pass

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"

    def matrix(self, alpha: Array, time: Array) -> Array:
        """Return one cluster's correlation matrix.

        Parameters
        ----------
        alpha : ndarray
            The parameters, in the order of `start`.
        time : ndarray
            The cluster's times in rising order (dates in days), or 1, 2, ... when the fit has no `time`.
        """
        raise QLSError(f"The structure {self.name} has no matrix. Define matrix(self, alpha, time) in its class.")

    def _columns(self) -> Mapping[str, Need]:
        """Name the columns that take the place of `time`, if any do."""
        return {}

    def _bind(self, panel: Panel) -> Correlation:
        return bind_user_matrix(self, panel)
