"""Smith's (1988) sequential Gamma-Poisson estimate of a closed population."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from jcr.classical.direct import AbundanceEstimator, AbundanceModel
from jcr.core.lazy import AnyArray
from jcr.core.model import Review, Settings
from jcr.core.options import given_priors, option
from jcr.core.points import Point
from jcr.core.priors import Prior, Priors
from jcr.core.tally import Tally
from jcr.errors import InputError
from jcr.likelihoods.gamma_poisson import Posterior

_JEFFREYS, _MARKED = Prior("jeffreys"), Prior("marked")
_SPELLINGS = {"gamma(0,0)": _JEFFREYS, "gamma(1,marked)": _MARKED, "marked": _MARKED}
_NAMES = {_JEFFREYS: "gamma(0, 0)", _MARKED: "gamma(1, marked)"}
_POWERS = (0, 1, 2)
_POINTS = 200


@dataclass(frozen=True)
class Sequential(AbundanceModel):
    """Recaptures are Poisson(c M w), with w = 1/N and a Gamma prior on w, updated after each occasion.

    Attributes:
        loss: The estimate minimises (w - ŵ)²/w^loss, for 0, 1 or 2; 1 gives the posterior mean of N.
            "absolute" gives the median.
        priors: On `w`: "gamma(0, 0)", the default, which is also N's "jeffreys"; "gamma(1, marked)", whose
            rate is the number marked so far; or any "gamma(shape, rate)".
    """

    loss: int | str = option(1, "text", "the loss that the estimate minimises: 0, 1, 2 or absolute")
    priors: Any = given_priors("w=gamma(1, 500)")

    _name = "sequential"

    def __post_init__(self) -> None:
        losses: dict[str, int | str] = {"0": 0, "1": 1, "2": 2, "absolute": "absolute"}
        if str(self.loss) not in losses:
            raise InputError(f"loss must be 0, 1, 2 or absolute, not {self.loss!r}.")
        given = self.priors
        if isinstance(given, Mapping):
            given = {
                name: _SPELLINGS.get("".join(str(spec).lower().split()), spec) for name, spec in given.items()
            }
        priors = Priors(given, ("w", "N"), self._name)
        if len(priors) > 1 or priors.get("N", _JEFFREYS) != _JEFFREYS:
            raise InputError("sequential takes one prior: w=gamma(shape, rate) on w = 1/N, or N=jeffreys.")
        if priors.get("w", _JEFFREYS).family not in ("gamma", "jeffreys", "marked"):
            raise InputError(
                f"The prior on w must be gamma(shape, rate), gamma(0, 0) or gamma(1, marked), "
                f"not {priors['w']}."
            )
        object.__setattr__(self, "loss", losses[str(self.loss)])
        object.__setattr__(self, "priors", priors)

    def _posterior(self, counts: Tally) -> Posterior:
        """(groups, occasions): the posterior after each."""
        seen, prior = (counts.caught - counts.recaptured).cumsum(-1), self.priors.get("w", _JEFFREYS)
        shape, rate = (1, seen) if prior == _MARKED else prior.args or (0, 0)
        exposure = (counts.caught * counts.marked).cumsum(-1)
        return Posterior(shape + counts.recaptured.cumsum(-1), rate + exposure, seen)

    def _final(self, counts: Tally) -> Posterior:
        """(groups,): the posterior after the last occasion."""
        each = self._posterior(counts)
        return Posterior(each.shape[:, -1], each.rate[:, -1], each.least[:, -1])

    def _limits(self, posterior: Posterior, settings: Settings) -> tuple[AnyArray, AnyArray, AnyArray]:
        """The lower limit, the upper limit and the median."""
        if settings.interval == "hpd":
            lower, upper = posterior.highest_density(settings.level)
            median = posterior.quantiles(0.5)[0]
        else:
            lower, upper, median = posterior.quantiles(
                (1 - settings.level) / 2, (1 + settings.level) / 2, 0.5
            )
        return lower.__array_namespace__().maximum(lower, posterior.least), upper, median

    def _point(self, statistics: Tally, settings: Settings) -> Point:
        posterior = self._final(statistics)
        lower, upper, median = self._limits(posterior, settings)
        estimate = median if isinstance(self.loss, str) else posterior.estimate(self.loss)
        return Point(estimate, posterior.variance(), lower, upper, median)

    def _review(self, statistics: Tally, estimator: AbundanceEstimator) -> Review:
        posterior = self._posterior(statistics)
        lower, upper, median = self._limits(posterior, estimator.settings)
        columns = {
            "occasion": np.arange(1, estimator.layout.occasions + 1),
            "caught": statistics.caught.astype(int),
            "recaptured": statistics.recaptured.astype(int),
            "marked": statistics.marked.astype(int),
            "shape": posterior.shape,
            "rate": posterior.rate,
            **{f"N_{x}": posterior.estimate(x) for x in _POWERS},
            "median": median,
            "sd": np.sqrt(posterior.variance()),
            "lower": lower,
            "upper": upper,
            **{f"risk_{x}": posterior.risk(x) for x in _POWERS},
            "risk_absolute": posterior.absolute_risk(),
        }
        final, tail = self._final(statistics), min(0.005, (1 - estimator.settings.level) / 4)
        low, high = np.log(final.quantiles(tail / 10, 1 - tail))
        sizes = np.exp(np.linspace(low, high, _POINTS))
        curve = estimator.table({"N": sizes.T, "probability": final.density(sizes).T}).dropna(subset="N")
        prior = self.priors.get("w", _JEFFREYS)
        last = zip(posterior.shape[:, -1], median[:, -1], statistics.recaptured.sum(-1), strict=True)
        return Review(
            estimator.in_groups(self._remarks(*group) for group in last),
            tables={"sequence": estimator.table(columns), "posterior": curve.reset_index(drop=True)},
            priors={"w": _NAMES.get(prior, prior)},
        )

    def _remarks(self, shape: float, median: float, recaptures: float) -> list[str]:
        if shape == 0:
            return ["With no recaptures and this prior, the posterior does not exist. Give w a proper prior."]
        remarks = [] if recaptures else ["With no recaptures, the prior decides the answer."]
        if shape <= 2:
            lacks = "mean or standard deviation" if shape <= 1 else "standard deviation"
            remarks.append(
                f"The posterior of N has no {lacks}: its shape is {shape:g}, and the estimate for loss x "
                "needs a shape above x. Use the median and the interval."
            )
        elif np.isnan(median):
            remarks.append(
                "The recaptures point to far fewer animals than were seen, so there is no estimate. The "
                "population is not closed, or marked animals are easier to catch."
            )
        return remarks
