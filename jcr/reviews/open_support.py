"""What the data of an open population cannot support, as a status and in words."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from jcr.bound import Bound
from jcr.contract import Findings
from jcr.core.layout import Layout
from jcr.data.text import counted, listing
from jcr.likelihoods.open_population import Statistics
from jcr.parameters.axes import Axis
from jcr.parameters.cells import Cells
from jcr.status import Status

_FEW_RECAPTURES = 10


def screen(counts: Statistics) -> Array:
    """The status of hopeless data, or `Status.OK`."""
    seen, caught = jnp.sum(counts.first_caught), jnp.sum(counts.caught)
    return jnp.select([seen == 0, caught == seen], [Status.NO_CAPTURES, Status.NO_RECAPTURES], Status.OK)


def releases(counts: Statistics, intervals: Axis) -> float:
    """Those that could be followed by a recapture: the sample size of a model of survival, as in MARK."""
    return float((counts.caught - counts.lost)[:, :-1][:, intervals.live].sum())


def cautions(bound: Bound, counts: Statistics) -> list[str]:
    """Warnings from statistics with a row for each stratum of p, and from the model's structure.

    Maximum likelihood finds what is confounded from the curvature, so it is told only of the data.
    """
    structural = () if bound.settings.method == "ml" else _confounded(bound)
    return [*recaptures(bound, counts), *occasions(bound.layout, counts), *structural]


def recaptures(bound: Bound, counts: Statistics) -> list[str]:
    """Too few recaptures for any of the sets of groups that have a p of their own."""
    p, found, bayesian = bound.parts["p"].cells, [], bound.settings.method != "ml"
    unknown = "p or N" if "entry" in bound.parts else "p or phi"
    by_group = (counts.caught - counts.first_caught).sum(axis=1)
    # Sets that differ only by a random effect inform each other.
    sets, level = ((None,), 0 * p.level) if p.random.keys() & p.columns[0].keys() else (p.sets, p.level)
    for i, group in enumerate(sets):
        number, where = int(by_group[level == i].sum()), f" in group {group}" if group else ""
        if number == 0:
            outcome = "the prior decides the answer" if bayesian else "they have no estimates"
            found.append(f"No animal{where} was recaptured, so the data cannot fix {unknown}: {outcome}.")
        elif number < _FEW_RECAPTURES:
            outcome = (
                "lean on the priors. Try others to see how much"
                if bayesian
                else "may be biased, and their errors are rough"
            )
            found.append(f"With only {counted(number, 'recapture')}{where}, the estimates {outcome}.")
    return found


def occasions(layout: Layout, counts: Statistics, at: str = "on occasion") -> list[str]:
    """Occasions with no captures, or with no animal seen again."""
    total = Statistics(*(x.sum(axis=0) for x in counts))
    if (total.caught == total.first_caught).all():
        return []
    sampled, found = layout.sampled, []
    released = total.caught - total.lost
    for t in np.flatnonzero(sampled):
        if total.caught[t] == 0:
            found.append(
                f"Nothing was caught {at} {t + 1}, which counts as sampled. If it was not, mark it so, "
                "or p will be too low."
            )
        elif sampled[t + 1 :].any() and released[t] == total.last_released[t]:
            found.append(
                f"Nobody released {at} {t + 1} was seen again, so the data say little about survival "
                "after it."
            )
    return found


def alone(cells: Cells | None, occasion: int) -> bool:
    """Does the parameter have a value to estimate there, counting from 1, that no other occasion informs?"""
    return (
        cells is not None
        and cells.by_time
        and bool(cells.free.take(occasion - 1, cells.parameter.clock).any())
    )


def _confounded(bound: Bound) -> list[str]:
    p, phi = bound.parts["p"].cells, bound.parts["phi"].cells
    entry = bound.parts["entry"].cells if "entry" in bound.parts else None
    sampled, found = np.flatnonzero(bound.layout.sampled) + 1, []
    first, last = sampled[0], sampled[-1]
    if alone(p, last) and alone(phi, last - 1):
        counts = f", and with it N_t[{last}], entry[{last}] and part of N" if entry else ""
        found.append(
            f"phi[{last - 1}] and p[{last}] are confounded: the data fix only their product. The priors "
            f"decide how it splits{counts}."
        )
    if alone(p, first) and alone(entry, first):
        found.append(
            f"entry[{first}] and p[{first}] are confounded: the data fix only their product. The priors "
            f"decide how it splits, and with it N_t[{first}], entry[{sampled[1]}] and part of N."
        )
    unsampled = np.flatnonzero(~bound.layout.sampled) + 1
    skipped = ", ".join(str(t) for t in unsampled if entry or first < t < last)
    if skipped and entry and (phi.by_time or entry.by_time):
        found.append(
            f"Survival and entry just before and after an occasion that was not sampled ({skipped}) are "
            "confounded. The priors decide how they split, and with them N_t on that occasion."
        )
    elif skipped and phi.by_time:
        found.append(
            f"Survival just before and just after an occasion that was not sampled ({skipped}) are "
            "confounded: the data fix only their product."
        )
    if len(sampled) == 2 and not (p.by_time and phi.by_time) and p.free.any() and phi.free.any():
        found.append(
            "Two occasions confound p with phi: the data fix only their product, and the priors decide "
            f"{'N' if entry else 'how it splits'}."
        )
    return found


def end_captures(bound: Bound) -> list[tuple]:
    """The first and last p of a superpopulation, where every value that could make up for them is free."""
    p, phi, entry = (bound.parts[name].cells for name in ("p", "phi", "entry"))
    first, last = (np.flatnonzero(bound.layout.sampled)[[0, -1]] + 1).tolist()

    def is_free(cells: Cells) -> bool:
        as_finely = set(p.row_factors) <= set(cells.row_factors)
        return cells.saturated and cells.by_time and as_finely and bool(np.isnan(cells.fixed).all())

    ends = (first, [entry]), (last, [phi, entry])
    return [("p", (t,)) for t, others in ends if p.saturated and alone(p, t) and all(map(is_free, others))]


def last_product(bound: Bound, findings: Findings) -> str:
    """The usual confounding: the last survival and the last capture probability are known only together."""
    last, gaps = (
        int(np.flatnonzero(bound.layout.sampled)[-1]) + 1,
        bound.parts["phi"].cells.parameter.per_time,
    )
    if not bound.layout.sampled[last - 2]:
        return ""
    rows = np.flatnonzero(findings.flags[0]).tolist()
    loose = {findings.quantities[i][:3]: findings.summary.estimate[i] for i in rows}
    interval = 1 if gaps is None else gaps[last - 2]
    products = [
        f"{loose[phi] ** interval * loose[p]:.4f}" + ("" if group is None else f" ({group})")
        for group in dict.fromkeys(key[2] for key in loose)
        if (phi := ("phi", (last - 1,), group)) in loose and (p := ("p", (last,), group)) in loose
    ]
    survival = f"phi[{last - 1}]" + (
        f"^{interval:g}, survival over the last interval," if interval != 1 else ""
    )
    return f" {survival} and p[{last}] are known only as a product, which is {listing(products)}." * bool(
        products
    )
