"""Priors and other distributions, from text such as `beta(2, 8)` or from NumPyro objects."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jcr.core.options import Frozen
from jcr.errors import InputError

# Each family's arguments. Gamma takes a rate; negbin counts failures, with mean size (1-prob)/prob.
_ARGUMENTS = {
    "beta": ("a", "b"),
    "dirichlet": ("concentration",),
    "exponential": ("rate",),
    "gamma": ("shape", "rate"),
    "halfnormal": ("sd",),
    "jeffreys": (),
    "lognormal": ("mean", "sd"),
    "negbin": ("size", "prob"),
    "normal": ("mean", "sd"),
    "poisson": ("rate",),
    "poisson-gamma": ("shape", "rate"),
    "uniform": ("lower", "upper"),
}
_NUMPYRO = {
    "beta": ("Beta", "concentration1", "concentration0"),
    "dirichlet": ("Dirichlet", "concentration"),
    "exponential": ("Exponential", "rate"),
    "gamma": ("Gamma", "concentration", "rate"),
    "halfnormal": ("HalfNormal", "scale"),
    "lognormal": ("LogNormal", "loc", "scale"),
    "normal": ("Normal", "loc", "scale"),
    "poisson": ("Poisson", "rate"),
    "uniform": ("Uniform", "low", "high"),
}


@dataclass(frozen=True)
class Prior:
    """A named family and its arguments, or the family `custom` and a NumPyro distribution."""

    family: str
    args: tuple[float, ...] = ()
    custom: Any = None

    def __str__(self) -> str:
        if self.family == "custom":
            return f"numpyro {type(self.custom).__name__}"
        return f"{self.family}({', '.join(f'{x:.12g}' for x in self.args)})" if self.args else self.family

    def distribution(self) -> Any:
        """The NumPyro distribution of a continuous prior."""
        if self.family == "custom":
            return self.custom
        import numpyro.distributions as dist  # slow to import, and closed forms never need it

        args = (np.array(self.args),) if self.family == "dirichlet" else self.args
        return getattr(dist, _NUMPYRO[self.family][0])(*args, validate_args=False)

    @property
    def continuous(self) -> bool:
        """Whether it is a proper distribution of one real number."""
        others = ("dirichlet", "jeffreys", "negbin", "poisson", "poisson-gamma")
        return self.family not in others and self != Prior("uniform")

    def support(self) -> tuple[float, float]:
        """The bounds of a continuous scalar prior."""
        if self.family != "custom":  # known without the wait for NumPyro
            bounds = {"beta": (0.0, 1.0), "normal": (-np.inf, np.inf), "uniform": self.args}
            lower, upper = bounds.get(self.family, (0.0, np.inf))
            return lower, upper
        support = self.distribution().support
        return float(getattr(support, "lower_bound", -np.inf)), float(getattr(support, "upper_bound", np.inf))


def parse_prior(spec: Any, what: str) -> Prior:
    """Read text, a NumPyro distribution or a `Prior`. `what` names it in errors."""
    if isinstance(spec, Prior):
        return spec
    prior = _from_text(spec, what) if isinstance(spec, str) else _from_numpyro(spec, what)
    if prior.family == "custom" or (prior.family == "uniform" and not prior.args):
        return prior
    names = _ARGUMENTS[prior.family]
    if prior.family == "dirichlet":
        names *= max(1, len(prior.args))
    if len(prior.args) != len(names):
        raise InputError(f"{what}: write {prior.family}({', '.join(names)}), not {prior}.")
    for name, value in zip(names, prior.args, strict=True):
        free = name in ("mean", "lower", "upper")
        if not math.isfinite(value) or (value <= 0 and not free) or (name == "prob" and value >= 1):
            rule = "finite" if free else "between 0 and 1" if name == "prob" else "above 0"
            raise InputError(f"{what}: in {prior}, {name} must be {rule}.")
    if prior.family == "uniform" and prior.args[0] >= prior.args[1]:
        raise InputError(f"{what}: in {prior}, lower must be below upper.")
    return prior


def _from_text(text: str, what: str) -> Prior:
    found = re.fullmatch(r"([a-z_-]+) ?(?:\((.*)\))?", " ".join(text.lower().split()))
    family = found[1].replace("_", "-") if found else ""
    if not found or family not in _ARGUMENTS:
        raise InputError(f"{what}: {text!r} is not a distribution. Use one of {', '.join(_ARGUMENTS)}.")
    try:
        return Prior(family, tuple(float(x) for x in found[2].split(",")) if found[2] else ())
    except ValueError:
        raise InputError(f"{what}: the arguments of {text!r} must be numbers, with commas between.") from None


def _from_numpyro(spec: Any, what: str) -> Prior:
    if not hasattr(spec, "log_prob"):
        raise InputError(f"{what}: give text such as 'beta(2, 8)' or a NumPyro distribution, not {spec!r}.")
    if spec.batch_shape:
        raise InputError(f"{what}: give one distribution, not a batch of shape {spec.batch_shape}.")
    kind = type(spec).__name__
    if kind.startswith("NegativeBinomial") or kind == "GammaPoisson":
        return Prior("negbin", (float(spec.concentration), float(spec.rate) / (1 + float(spec.rate))))
    for family, (name, *fields) in _NUMPYRO.items():
        if kind == name:
            return Prior(family, tuple(float(x) for f in fields for x in np.ravel(getattr(spec, f))))
    return Prior("custom", custom=spec)


class Priors(Frozen[Prior]):
    """The priors that a user gave, parsed."""

    def __init__(self, given: Mapping[str, Any] | None, names: Sequence[str], model: str) -> None:
        if not isinstance(given, Mapping | None):
            raise InputError(f"priors must map a parameter's name to its prior, not {given!r}.")
        for name in (name for name in given or () if name not in names):
            raise InputError(f"{model} has no prior on {name!r}. It has priors on {', '.join(names)}.")
        super().__init__({name: parse_prior(x, f"The prior on {name}") for name, x in (given or {}).items()})

    def __repr__(self) -> str:
        return repr({name: str(prior) for name, prior in self.items()})
