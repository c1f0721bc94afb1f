"""The exact sum for many priors at once. Priors are arrays, so the whole grid is one batch."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcr.likelihoods.closed_marginals import rate_moments
from jcr.likelihoods.closed_sum import Terms, exact_posterior
from jcr.models.closed import remarks
from jcr.models.closed.exact import ExactSum, each_array, existing, in_blocks, size_table
from jcr.models.closed.priors import DEFAULTS, refuse_idle
from jcr.models.closed.statistics import Statistics


def exact_grid(
    estimator: ExactSum, statistics: Statistics, variants: Sequence[Any], names: Sequence[str]
) -> pd.DataFrame:
    """A row for each variant of the estimator's model and each group. Variants differ only in priors."""
    counts, groups, settings = statistics.counts, estimator.layout.groups, estimator.settings
    for variant in variants:
        refuse_idle(variant.priors, estimator.structure, settings.method)
    priors = [{**DEFAULTS, **variant.priors} for variant in variants]
    terms = each_array(
        lambda *x: np.concatenate(x), *(estimator.terms(counts, p["N"], p["p"]) for p in priors)
    )

    def solve(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
        hierarchical = terms.prior.hierarchical
        posterior = exact_posterior(terms, hierarchical.any())
        rate = rate_moments(terms, posterior)[0] if hierarchical.any() else terms.seen
        table = size_table(terms, posterior, settings.interval, settings.level)
        return table, existing(terms, np.where(hierarchical, rate, np.nan))

    sizes, rate = in_blocks(solve, terms)
    table = pd.DataFrame({"group": pd.Series(list(groups) * len(variants), dtype=object)})
    for name in names:
        table[f"prior_{name}"] = np.repeat([str(prior[name]) for prior in priors], len(groups))
    table[["estimate", "median", "sd", "lower", "upper", "mode"]] = sizes
    if estimator.model.area:
        table["density"] = table["estimate"] / estimator.model.area
    if terms.prior.hierarchical.any():
        table["rate"] = rate
    of_data = estimator.data_remarks(counts) * len(variants)
    of_tail = (remarks.tail(decay, row[1], row[4]) for decay, row in zip(terms.decay, sizes, strict=True))
    table["note"] = [" ".join(a + b * bool(n)) for a, b, n in zip(of_data, of_tail, terms.seen, strict=True)]
    return table
