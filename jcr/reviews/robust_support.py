"""The warnings and the classical tests of a robust design."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from jcr.bound import Bound
from jcr.contract import Findings
from jcr.core.layout import Layout, Sample
from jcr.core.model import Review
from jcr.data.text import listing
from jcr.likelihoods.open_population import Statistics
from jcr.likelihoods.robust_design import period_of
from jcr.processes.trapping import SPREAD_NAMES
from jcr.reviews import open_support
from jcr.reviews.closure import closure_table, spans
from jcr.reviews.goodness import goodness_of_fit


def tests(layout: Layout, periods: Layout, lengths: Sequence[int], sample: Sample) -> dict[str, pd.DataFrame]:
    """Those of an open population between periods, and the test of closure within them."""
    inside = [layout.sampled & (period_of(lengths) == k) for k in range(len(lengths))]
    pooled = np.column_stack([sample.histories[:, mask].any(axis=1) for mask in inside])
    within = sum(spans(sample, len(layout.groups), mask) for mask in inside if mask.any())
    return {
        **goodness_of_fit(periods, sample._replace(histories=pooled)),
        "closure": closure_table(np.asarray(within), layout.groups),
    }


def review(periods: Layout, lengths: Sequence[int], bound: Bound, findings: Findings) -> Review:
    by_occasion, by_period, _ = findings.evidence.counts.overall
    cells, bayesian = {name: part.cells for name, part in bound.parts.items()}, bound.settings.method != "ml"
    found = [
        *open_support.recaptures(bound, by_occasion),
        *open_support.occasions(periods, by_period, "in period"),
    ]
    within = np.bincount(period_of(lengths), by_occasion.caught.sum(axis=0))
    total = Statistics(*(x.sum(axis=0) for x in by_period))
    if (total.caught == total.first_caught).all():
        found.append("No animal was seen in two periods, so the data say little about survival.")
    once = np.flatnonzero((within == total.caught) & (within > 0)) + 1
    if len(once) and (cells["p"].by_time or len(once) == len(within)):
        found.append(
            f"No animal was caught twice within period {listing(once)}, so p there, and with it N_t, is "
            "fixed weakly or not at all."
        )
    moves = [cells[name] for name in ("leave", "stay_away") if name in cells]
    if bayesian and cells["phi"].by_time and any(x.by_time for x in moves):
        found.append(
            "With phi and emigration both by time, their last values are confounded: an animal that is "
            "away at the end cannot be told from a dead one. The priors decide how they split."
        )
    if bayesian and not periods.sampled.all():
        found.append(
            "Survival and entry just before and after a period that was not sampled are confounded, "
            "unless their formulas tie them. The priors then decide N_t in that period."
        )
    if len(cells["p"].axes) > 2 and {"time", *cells["p"].columns[2]} in map(set, cells["p"].formula.terms):
        found.append(
            "With time crossed with behaviour, the captures within a period cannot fix its N_t. The usual "
            "constraint is ~time+behaviour."
        )
    if cells.keys() & SPREAD_NAMES:
        found.append(
            "N_t is weakly identified under heterogeneity: other distributions of p can fit as well and give "
            "a very different one. Compare logit-normal with mixture."
        )
    return Review(found)
