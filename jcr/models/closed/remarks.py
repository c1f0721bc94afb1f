"""The warnings of closed models."""

from collections.abc import Iterator

import numpy as np

from jcr.data.text import counted
from jcr.models.closed.structure import Structure
from jcr.models.direct import FEW_RECAPTURES
from jcr.models.tally import Tally


def data(counts: Tally, structure: Structure, uninformed: bool, method: str) -> Iterator[str]:
    """What one group's counts cannot support."""
    recaptures, sampled = int(counts.recaptured.sum()), structure.layout.sampled
    if not counts.seen:
        yield "No animal was caught, so the data say nothing about N."
    elif uninformed:
        outcome = "it has no estimate" if method == "ml" else "the prior decides the answer"
        yield f"No animal was recaptured, so the data cannot fix N: {outcome}."
    elif structure.behaviour and structure.saturated:
        new = (counts.caught - counts.recaptured)[sampled]
        if new @ np.linspace(1, -1, len(new)) <= 1e-9:  # the criterion of Seber and Whale
            yield "With behaviour, only a fall in the catch of new animals can fix N, and these do not fall."
    elif 0 < recaptures < min(FEW_RECAPTURES, counts.seen):
        lean = "so it may be badly biased" if method == "ml" else "so it leans on the priors"
        yield f"N rests on only {counted(recaptures, 'recapture')}, {lean}."


def tail(decay: float, median: float = np.nan, upper: float = np.nan) -> list[str]:
    """What a long tail of the posterior of N leaves undefined."""
    falls = f"it falls only like N^-{decay:g}" if decay > 0 else "it does not fall as N grows"
    remedy = (
        "A proper prior on N, such as negbin(size, prob), or a larger a in the beta prior on p, mends that."
    )
    if decay <= 1:
        return [f"The posterior of N does not exist: {falls}, so nothing is reported. {remedy}"]
    found = []
    if decay <= 2:
        found.append(f"The posterior of N has no mean and no sd: {falls}. Use the median. {remedy}")
    elif decay <= 3:
        found.append(f"The posterior of N has no sd, and its tail sways the mean: {falls}. Use the median.")
    if upper > 10 * median:
        found.append("The upper limit of N is over 10 times its median: the data hardly bound N from above.")
    return found


def closure(p_value: float) -> list[str]:
    if not p_value < 0.05:
        return []
    return [
        f"The test of closure fails (p = {p_value:.2g}): animals' captures are bunched in time, as when they "
        "arrive or leave, which inflates N. Strong effects of time or behaviour can also cause this."
    ]


def model(structure: Structure) -> Iterator[str]:
    """What holds for a model whatever the data."""
    if not structure.saturated:
        yield from structure.design.cautions()
    if structure.spreads:
        yield (
            "N is weakly identified under heterogeneity: other distributions of p can fit as well and give "
            "a very different N. Compare logit-normal with mixture, and with Chao's lower bound."
        )
    if structure.behaviour and not structure.saturated and "time" in structure.formula.variables:
        yield (
            "With both time and behaviour, N is identified only by the constraint that logit(c) - logit(p) "
            "is the same on every occasion."
        )
