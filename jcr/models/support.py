"""What the data of an open population cannot support, as a status and in words."""

import jax.numpy as jnp
import numpy as np

from jcr.likelihoods.open_population import Statistics
from jcr.models.demography import Demography
from jcr.models.layout import Array
from jcr.status import Status

_FEW_RECAPTURES = 10


def screen(counts: Statistics) -> Array:
    """The status of hopeless data, or `Status.OK`."""
    seen, caught = jnp.sum(counts.first_caught), jnp.sum(counts.caught)
    return jnp.select([seen == 0, caught == seen], [Status.NO_CAPTURES, Status.NO_RECAPTURES], Status.OK)


def cautions(demography: Demography, counts: Statistics) -> list[str]:
    """Warnings from (groups, T) statistics and the model's structure."""
    return [*_recaptures(demography, counts), *_occasions(demography, counts), *_confounded(demography)]


def _recaptures(demography: Demography, counts: Statistics) -> list[str]:
    p, found = demography.parts.p, []
    by_group = (counts.caught - counts.first_caught).sum(axis=1)
    for level, group in enumerate(p.groups):
        number, where = int(by_group[p.level == level].sum()), f" in group {group}" if group else ""
        if number == 0:
            found.append(
                f"No animal{where} was recaptured, so the data cannot fix p or N: the prior decides the answer."
            )
        elif number < _FEW_RECAPTURES:
            found.append(
                f"With only {number} recapture{'s' * (number > 1)}{where}, the estimates lean on the priors. "
                "Try others to see how much."
            )
    return found


def _occasions(demography: Demography, counts: Statistics) -> list[str]:
    total = Statistics(*(x.sum(axis=0) for x in counts))
    if (total.caught == total.first_caught).all():
        return []
    sampled, found = demography.layout.sampled, []
    released = total.caught - total.lost
    for t in np.flatnonzero(sampled):
        if total.caught[t] == 0:
            found.append(
                f"Nothing was caught on occasion {t + 1}, which counts as sampled. If it was not, mark it so, "
                "or p will be too low."
            )
        elif sampled[t + 1 :].any() and released[t] == total.last_released[t]:
            found.append(
                f"Nobody released on occasion {t + 1} was seen again, so the data say little about survival after it."
            )
    return found


def _confounded(demography: Demography) -> list[str]:
    (p, phi, entry), found = demography.parts, []
    sampled = np.flatnonzero(demography.layout.sampled) + 1
    first, last = sampled[0], sampled[-1]
    if p.by_time and phi.by_time:
        found.append(
            f"phi[{last - 1}] and p[{last}] are confounded: the data fix only their product. The priors decide "
            f"how it splits, and with it N_t[{last}], entry[{last}] and part of N."
        )
    if p.by_time and entry.by_time:
        found.append(
            f"entry[{first}] and p[{first}] are confounded: the data fix only their product. The priors decide "
            f"how it splits, and with it N_t[{first}], entry[{sampled[1]}] and part of N."
        )
    skipped = ", ".join(str(t + 1) for t in np.flatnonzero(~demography.layout.sampled))
    if skipped and (phi.by_time or entry.by_time):
        found.append(
            f"Survival and entry just before and after an occasion that was not sampled ({skipped}) are "
            "confounded. The priors decide how they split, and with them N_t on that occasion."
        )
    if len(sampled) == 2 and not p.by_time:
        found.append(
            "Two occasions confound p with phi: the data fix only their product, and the priors decide N."
        )
    return found
