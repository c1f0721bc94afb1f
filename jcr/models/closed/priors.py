"""The priors of a closed model: their defaults, what each may be, and the one on N as numbers."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from jcr.errors import InputError
from jcr.likelihoods.closed_sum import SizePrior
from jcr.models.priors import Prior

if TYPE_CHECKING:
    from jcr.models.closed.structure import Structure

DEFAULTS = {
    "N": Prior("jeffreys"),
    "p": Prior("beta", (0.5, 0.5)),
    "p_effects": Prior("normal", (0, 1)),
    "p_sd": Prior("halfnormal", (1,)),
    "p_gap": Prior("halfnormal", (2.5,)),
    "p_share": Prior("beta", (2, 2)),
}
NAMES = tuple(DEFAULTS)
_SMALLEST, _LARGEST = 1e-12, 1e12


def check_families(priors: Mapping[str, Prior]) -> None:
    """Refuse a prior that its parameter cannot have."""
    for name, prior in priors.items():
        if name == "N":
            named = prior.family in ("negbin", "poisson", "poisson-gamma")
            if not named and prior not in (Prior("jeffreys"), Prior("uniform")):
                raise InputError(
                    f"The prior on N cannot be {prior}. Use jeffreys, uniform, negbin(size, prob), "
                    "poisson(rate) or poisson-gamma(shape, rate)."
                )
            numbers = prior.args
            mean = numbers[0] / numbers[1] if len(numbers) == 2 else 0
            if mean > _LARGEST or not all(_SMALLEST <= x <= _LARGEST for x in numbers):
                raise InputError(f"The prior on N: {prior} needs arguments and a mean from 1e-12 to 1e12.")
        elif name == "p":
            if not all(1e-6 <= x <= _LARGEST for x in beta_shapes(prior)):
                raise InputError(f"The prior on p: {prior} needs arguments from 1e-6 to 1e12.")
        else:
            least, most = {"p_effects": (-math.inf, math.inf), "p_share": (0, 1)}.get(name, (0, math.inf))
            discrete = prior.family in ("jeffreys", "negbin", "poisson", "poisson-gamma", "dirichlet")
            improper = prior == Prior("uniform")
            if discrete or improper or prior.support()[0] < least or prior.support()[1] > most:
                raise InputError(
                    f"The prior on {name} must be continuous and proper, and stay from {least} to {most}, "
                    f"as {DEFAULTS[name]} does. {prior} does not."
                )


def beta_shapes(prior: Prior) -> tuple[float, ...]:
    """The a and b of the prior on p."""
    if prior.family == "uniform" and prior.args in ((), (0, 1)):
        return 1.0, 1.0
    if prior.family != "beta":
        raise InputError(f"The prior on p of a closed model must be beta(a, b), not {prior}.")
    return prior.args


def size_prior(prior: Prior) -> SizePrior:
    """The prior on N as scalar arrays."""
    size, slope = float(prior.family == "uniform"), 0.0
    if prior.family == "poisson":
        slope = math.log(prior.args[0])
    elif prior.family == "negbin":
        size, slope = prior.args[0], math.log1p(-prior.args[1])
    elif prior.family == "poisson-gamma":
        size, slope = prior.args[0], -math.log1p(prior.args[1])
    flags = prior.family == "poisson", prior.family == "poisson-gamma"
    return SizePrior(*(np.array(x) for x in (float(size), slope, *flags)))


def refuse_idle(priors: Mapping[str, Prior], structure: "Structure", method: str) -> None:
    """Refuse a prior that would change nothing."""
    for name, prior in priors.items():
        if method == "ml":
            raise InputError(f"The ml method uses no priors, so the one on {name} would be ignored.")
        if name == "N" and structure.conditional and prior != DEFAULTS["N"]:
            raise InputError("The conditional likelihood has no N, so it takes no prior on N.")
        if name not in structure.prior_names:
            raise InputError(
                f"The prior on {name} would be ignored. With this formula and heterogeneity, the model has "
                f"priors on {', '.join(structure.prior_names)}."
            )
