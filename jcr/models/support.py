"""What the data of an open population cannot support, as a status and in words."""

import jax.numpy as jnp
import numpy as np

from jcr.data.text import counted
from jcr.likelihoods.open_population import Statistics
from jcr.models.layout import Array, Layout
from jcr.models.parameters import Parameters
from jcr.status import Status

_FEW_RECAPTURES = 10


def screen(counts: Statistics) -> Array:
    """The status of hopeless data, or `Status.OK`."""
    seen, caught = jnp.sum(counts.first_caught), jnp.sum(counts.caught)
    return jnp.select([seen == 0, caught == seen], [Status.NO_CAPTURES, Status.NO_RECAPTURES], Status.OK)


def cautions(demography: Parameters, counts: Statistics, bayesian: bool = True) -> list[str]:
    """Warnings from (groups, T) statistics and the model's structure.

    Maximum likelihood finds what is confounded from the curvature, so it is told only of the data.
    """
    return [
        *demography.cautions(),
        *recaptures(demography, counts, bayesian),
        *occasions(demography.layout, counts),
        *(_confounded(demography) if bayesian else ()),
    ]


def recaptures(demography: Parameters, counts: Statistics, bayesian: bool) -> list[str]:
    """Too few recaptures for any of the sets of groups that have a p of their own."""
    p, found = demography.parts.p, []
    unknown = "p or N" if hasattr(demography.parts, "entry") else "p or phi"
    by_group = (counts.caught - counts.first_caught).sum(axis=1)
    for level, group in enumerate(p.groups):
        number, where = int(by_group[p.level == level].sum()), f" in group {group}" if group else ""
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


def _confounded(demography: Parameters) -> list[str]:
    p, phi, entry = demography.parts.p, demography.parts.phi, getattr(demography.parts, "entry", None)
    sampled, found = np.flatnonzero(demography.layout.sampled) + 1, []
    first, last = sampled[0], sampled[-1]
    if p.free_in_time and phi.free_in_time:
        counts = f", and with it N_t[{last}], entry[{last}] and part of N" if entry else ""
        found.append(
            f"phi[{last - 1}] and p[{last}] are confounded: the data fix only their product. The priors "
            f"decide how it splits{counts}."
        )
    if p.free_in_time and entry and entry.free_in_time:
        found.append(
            f"entry[{first}] and p[{first}] are confounded: the data fix only their product. The priors "
            f"decide how it splits, and with it N_t[{first}], entry[{sampled[1]}] and part of N."
        )
    unsampled = np.flatnonzero(~demography.layout.sampled) + 1
    skipped = ", ".join(str(t) for t in unsampled if entry or first < t < last)
    if skipped and entry and (phi.free_in_time or entry.free_in_time):
        found.append(
            f"Survival and entry just before and after an occasion that was not sampled ({skipped}) are "
            "confounded. The priors decide how they split, and with them N_t on that occasion."
        )
    elif skipped and phi.free_in_time:
        found.append(
            f"Survival just before and just after an occasion that was not sampled ({skipped}) are "
            "confounded: the data fix only their product."
        )
    if len(sampled) == 2 and not (p.free_in_time and phi.free_in_time):
        found.append(
            "Two occasions confound p with phi: the data fix only their product, and the priors decide "
            f"{'N' if entry else 'how it splits'}."
        )
    return found
