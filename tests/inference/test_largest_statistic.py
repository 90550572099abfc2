"""Tukey's adjustment against SciPy, and the multivariate t against the integral for equal correlations."""

import numpy as np
import pytest
from helpers import close
from scipy import integrate, stats

from pyqlspack._inference.multiplicity import Comparisons, adjust_family


@pytest.mark.parametrize("means", [3, 12, 100])
def test_tukey_is_the_studentised_range(means):
    sizes, degrees = np.array([[0.3, 2.5, 3.3, 4.4, 9, 3.5], [5, 1.3, 7.7, 60, 3, np.inf]])
    family = Comparisons(*(np.resize(each, means * (means - 1) // 2) for each in (sizes, degrees)), None)
    (p_values, reach), law = adjust_family("tukey", family, 0.95), stats.studentized_range
    shown = slice(min(6, len(p_values)))
    close(p_values[shown], law.sf(np.sqrt(2) * sizes[shown], means, degrees[shown]), 0, 1e-7)
    close(law.sf(np.sqrt(2) * reach[shown], means, degrees[shown]), 0.05, 0, 1e-7)


def equal_tail(size, k, rho):
    def beyond(shared):
        one = stats.norm.sf((size + np.sqrt(rho) * shared * np.array([1, -1])) / np.sqrt(1 - rho)).sum()
        return stats.norm.pdf(shared) * -np.expm1(k * np.log1p(-min(one, 1 - 1e-16)))

    return 2 * integrate.quad(beyond, 0, 12, points=[size], epsabs=0, epsrel=1e-5)[0]


@pytest.mark.parametrize(("k", "rho"), [(30, 0.9), (5, 0.5), (12, 0.99)])
def test_mvt_is_within_two_per_cent_far_out(k, rho):
    sizes = np.linspace(1.5, 6, 5) + 0.25
    family = Comparisons(np.resize(sizes, k), np.full(k, np.inf), lambda: rho + (1 - rho) * np.eye(k))
    close(adjust_family("mvt", family, 0.95)[0][:5], [equal_tail(each, k, rho) for each in sizes], 0.02)
