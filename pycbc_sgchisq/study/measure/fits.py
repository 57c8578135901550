"""The exponential fit of each template's noise, from triggers that carry weights.

With unit weights it is that of pycbc_fit_sngls_by_template, smoothed as
pycbc_fit_sngls_over_multiparam does with ``distance_weighted``.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from pycbc.conversions import chi_eff
from scipy import sparse, spatial

from pycbc_sgchisq.study.measure.groups import Columns

_WIDTHS_REACHED = 3


@dataclass(frozen=True)
class TemplateFits:
    """Above `threshold`, a template's triggers have `rate` and fall by `slope`."""

    threshold: float
    rate: np.ndarray
    slope: np.ndarray


def smoothing_matrix(templates: Columns, widths: Sequence[float]) -> sparse.csr_matrix:
    """Return the weights that average over ln(total mass) and effective spin."""
    total = templates["mass1"] + templates["mass2"]
    tree = spatial.KDTree(np.c_[np.log(total), chi_eff(**templates)] / widths)
    near = tree.sparse_distance_matrix(tree, _WIDTHS_REACHED, output_type="ndarray")
    weights = np.exp(-(near["v"] ** 2) / 2)
    weights /= np.bincount(near["i"], weights)[near["i"]]
    return sparse.csr_matrix((weights, (near["i"], near["j"])))


def fit_templates(
    template_id: np.ndarray,
    ranks: np.ndarray,
    rates: np.ndarray,
    threshold: float,
    smoothing: sparse.csr_matrix,
) -> TemplateFits | None:
    """Return the fits, or None if no trigger is above `threshold`.

    A template with no such trigger near it gets the bank's mean.
    """
    above = ranks > threshold
    if not above.any():
        return None
    rate, excess = (
        smoothing @ np.bincount(template_id[above], weights, smoothing.shape[0])
        for weights in (rates[above], rates[above] * (ranks[above] - threshold))
    )
    rate, excess = (np.where(rate > 0, x, x.mean()) for x in (rate, excess))
    return TemplateFits(threshold, rate, rate / excess)
