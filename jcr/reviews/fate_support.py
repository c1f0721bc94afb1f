"""What data on deaths cannot support, and their classical tables."""

from collections.abc import Iterator
from typing import Any

import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from jcr.bound import Bound
from jcr.contract import Findings
from jcr.core.layout import Layout, Sample
from jcr.core.model import Review
from jcr.core.tally import count_animals
from jcr.data.text import counted, listing
from jcr.processes.deaths import Watch, found_after
from jcr.reviews import open_support
from jcr.status import Status

_FEW_DEATHS = 10
_MOST_COLUMNS = 400


def screen(seen: Any, *later: Any) -> Array:
    """Data are hopeless if no animal is heard of again, in any of these ways."""
    failures = [seen.sum() == 0, sum(x.sum() for x in later) == 0]
    return jnp.select(failures, [Status.NO_CAPTURES, Status.NO_RECAPTURES], Status.OK)


def _by_group(layout: Layout, **columns: Any) -> pd.DataFrame:
    group = pd.Series([name for name in layout.groups for _ in range(layout.occasions)], dtype=object)
    occasion = np.tile(np.arange(layout.occasions) + 1, len(layout.groups))
    return pd.DataFrame(
        {"group": group, "occasion": occasion, **{key: x.ravel() for key, x in columns.items()}}
    )


def at_risk(layout: Layout, sample: Sample) -> dict[str, pd.DataFrame]:
    """The animals watched in each interval, and the Kaplan-Meier curve with staggered entry."""
    _, survived, died, _ = Watch().reduce(sample, len(layout.groups))
    with np.errstate(invalid="ignore"):
        curve = np.cumprod(survived / (survived + died), axis=1)
    counts = {
        "at_risk": survived + died,
        "died": died,
        "censored": Watch.censored(sample, len(layout.groups))[0],
    }
    return {
        "at_risk": _by_group(layout, **{key: x.astype(int) for key, x in counts.items()}, kaplan_meier=curve)
    }


def recovery_matrix(layout: Layout, sample: Sample) -> dict[str, pd.DataFrame]:
    """The animals marked on each occasion, by the interval in which they were reported."""
    if layout.occasions > _MOST_COLUMNS:
        return {}
    found = found_after(sample, len(layout.groups), sample.histories.argmax(axis=1)).astype(int)
    marked = count_animals(sample, len(layout.groups), sample.histories).astype(int)
    cells = {str(t + 1): found[..., t] for t in range(layout.occasions)}
    return {"recoveries": _by_group(layout, marked=marked, **cells, never=marked - found.sum(axis=-1))}


def _few_deaths(bound: Bound, died: np.ndarray, verb: str, unknown: str) -> Iterator[str]:
    """For each set of groups that has a survival of its own."""
    cells, bayesian = bound.parts["survival"].cells, bound.settings.method != "ml"
    for i, group in enumerate(cells.sets):
        number, where = int(died[cells.level == i].sum()), f" in group {group}" if group else ""
        if not number:
            outcome = "the prior decides the rest" if bayesian else "there is no standard error"
            yield f"No animal{where} {verb}, so the data {unknown}: {outcome}."
        elif number < _FEW_DEATHS:
            outcome = "lean on the priors" if bayesian else "have rough errors"
            yield f"With only {counted(number, 'death')}{where}, the estimates {outcome}."


def review_watch(bound: Bound, findings: Findings) -> Review:
    _, survived, died, _ = bound.by_group(findings.evidence)
    cells = bound.parts["survival"].cells
    found = list(_few_deaths(bound, died, "died", "give only a lower limit for survival"))
    if cells.by_time and len(idle := np.flatnonzero((survived + died).sum(axis=0) == 0)):
        found.append(
            f"Nobody was watched in interval {listing(idle + 1)}, so the data cannot fix survival there, nor "
            "the curve from then on."
        )
    return Review(found, tables={} if findings.sample is None else at_risk(bound.layout, findings.sample))


def _last_pair(bound: Bound) -> Iterator[str]:
    last, cells = bound.layout.occasions, [bound.parts[name].cells for name in ("survival", "recovery")]
    if bound.settings.method != "ml" and all(open_support.alone(x, last) for x in cells):
        yield (
            f"survival[{last}] and recovery[{last}] are confounded: the data fix only the chance of dying "
            "and being reported. The priors decide how it splits."
        )


def review_recoveries(brownie: bool, bound: Bound, findings: Findings) -> Review:
    counts, names = bound.by_group(findings.evidence), {"age", "since_marking"}
    found = [*_few_deaths(bound, counts.died, "was reported", "cannot fix survival"), *_last_pair(bound)]
    aged = [[x for x in part.cells.axes if x.at is not None and len(x) > 1] for part in bound.parts.values()]
    if (
        all(aged)
        and not any(np.ptp(np.asarray(x.at), axis=0).any() for x in aged[0])
        and not names.isdisjoint(aged[0][0].factors)
    ):
        found.append(
            "With every animal marked at one age, survival and recovery cannot both depend on age: the first "
            "interval's are confounded. Mark adults too, or give recovery no age."
        )
    if brownie:
        survival, recovery = (findings.summary.estimate[findings.rows(x)] for x in ("survival", "recovery"))
        if survival.min(initial=1) + recovery.min(initial=1) > 1:
            found.append(
                "survival and recovery add up to more than 1, which no animal can do. Use Seber's form."
            )
    return Review(found)


def review_both(bound: Bound, findings: Findings) -> Review:
    plain, dead = bound.by_group(findings.evidence)
    found = [
        *_few_deaths(bound, dead, "was reported dead", "cannot tell death from leaving"),
        *_last_pair(bound),
    ]
    if (plain.caught == plain.first_caught).all():
        found.append("No animal was recaptured alive, so the data cannot fix p or fidelity. Use recovery.")
    last = int(np.flatnonzero(bound.layout.sampled)[-1]) + 1
    alone = (
        open_support.alone(bound.parts["p"].cells, last),
        open_support.alone(bound.parts["fidelity"].cells, last - 1),
    )
    if all(alone) and bound.settings.method != "ml":
        found.append(
            f"fidelity[{last - 1}] and p[{last}] are confounded: the data fix only their product. The priors "
            "decide how it splits."
        )
    return Review(found)
