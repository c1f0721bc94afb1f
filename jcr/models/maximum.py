"""Maximum likelihood for open models: estimates, errors, and what the data cannot estimate."""

from abc import abstractmethod
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jcr.data.text import listing
from jcr.errors import InputError
from jcr.inference import optimise
from jcr.inference.summary import without_chains
from jcr.models import points
from jcr.models.base import Estimate, Review
from jcr.models.layout import Array
from jcr.models.open_estimator import OpenEstimator
from jcr.status import Status

_EVALUATIONS = 600


class Abundance(NamedTuple):
    """Counts of animals that follow from the parameters."""

    value: Array
    known: Array  # the interval takes the excess over this as log-normal
    least: Array  # no limit is lower
    variance: Array  # beyond that of the parameters


class Top(NamedTuple):
    """What `review` needs of a maximum."""

    log_likelihood: Array
    parameters: Array
    confounded: Array  # (quantities,)
    at_boundary: Array
    covariance: Array  # of the coefficients that are reported
    flat: Array  # the same for the directions that the data do not fix


class Maximiser(OpenEstimator):
    """The coordinates are the logits of the demography, followed by any of the family's own."""

    attempts: ClassVar[int] = 2

    @abstractmethod
    def objective(self, statistics: Any, x: Array) -> Array:
        """The log likelihood."""

    @abstractmethod
    def sample_size(self, statistics: Any) -> float:
        """The n of AICc."""

    def start(self, statistics: Any) -> Array:
        return jnp.zeros(self.demography.size)

    def values(self, x: Array) -> Any:
        return self.demography.from_logits(x[: self.demography.size])

    def abundance(self, statistics: Any, x: Array) -> Abundance:
        """The counts that come first among the quantities."""
        return Abundance(*jnp.zeros((4, 0)))

    def checked(self) -> Self:
        if self.model.priors:
            raise InputError(
                f"Maximum likelihood uses no priors, and there is one on {listing(self.model.priors)}. "
                "Leave it out, or use hmc."
            )
        return super().checked()

    def maximise(self, statistics: Any, evaluations: Any, quick: bool = False) -> optimise.Maximum:
        objective = partial(self.objective, statistics)
        return optimise.maximise(objective, self.start(statistics), evaluations, quick)

    def refit(self, statistics: Any) -> optimise.Maximum:
        """The maximum alone, for one of a large batch."""
        return self.maximise(statistics, _EVALUATIONS, quick=True)

    @property
    def _coefficients(self) -> np.ndarray:
        return np.array([quantity.name.endswith("_coef") for quantity in self.quantities])

    def estimate(self, key: Array, statistics: Any, attempt: Array) -> Estimate:
        def outputs(x: Array) -> Array:
            return jnp.concatenate([self.abundance(statistics, x)[0], self.demography.report(self.values(x))])

        top = self.maximise(statistics, _EVALUATIONS * 5**attempt)
        curved = optimise.curvature(lambda x: self.objective(statistics, x), top.point)
        errors = optimise.standard_errors(outputs, top.point, curved)
        # A coefficient has no boundary. One that seems to is only small in the user's units.
        confounded = errors.confounded | (errors.at_boundary & self._coefficients)

        _, known, least, variance = self.abundance(statistics, top.point)
        n, level, value = len(known), self.settings.level, errors.value
        se = errors.se.at[:n].set(jnp.sqrt(errors.se[:n] ** 2 + variance))
        half = points.critical(level) * se
        factor = jnp.exp(half / (value * (1 - value)))
        counts = points.above(least, points.log_normal(value[:n], se[:n] ** 2, known, level))
        lower, upper = (
            jnp.where(self._coefficients, value + sign * half, value / (value + (1 - value) * factor**-sign))
            .at[:n]
            .set(limit)
            for sign, limit in ((-1, counts.lower), (1, counts.upper))
        )

        screened = self.screen(statistics)
        status = jnp.where((screened == Status.OK) & ~top.converged, Status.NOT_CONVERGED, screened)
        # A single fit shows where the search stopped on a ridge, with a warning. A study must not score it.
        meaningless = (screened != Status.OK) | (confounded & self.settings.study)
        summary = without_chains(*(jnp.where(meaningless, jnp.nan, x) for x in (value, se, lower, upper)))
        if self.settings.study:
            return Estimate(summary, status)
        slopes = jax.jacfwd(lambda x: self.demography.report(self.values(x))[self._coefficients[n:]])(
            top.point
        )
        spread = (slopes @ matrix @ slopes.T for matrix in (curved.covariance, curved.flat))
        extra = Top(top.value, errors.parameters, confounded, errors.at_boundary & ~confounded, *spread)
        return Estimate(summary, status, extra=extra)

    def review(self, statistics: Any, estimate: Estimate) -> Review:
        top: Top = estimate.extra
        k, n, deviance = int(top.parameters), self.sample_size(statistics), -2 * float(top.log_likelihood)
        criteria = {
            "log_likelihood": -deviance / 2,
            "deviance": deviance,
            "parameters": k,
            "sample_size": n,
            "aic": deviance + 2 * k,
            "aicc": deviance + 2 * k * n / (n - k - 1) if n > k + 1 else None,
        }
        if np.isnan(estimate.summary.estimate).all():
            return Review(self.cautions(statistics), dict.fromkeys(criteria))

        flagged = [
            (quantity.label, quantity.group, "confounded" if top.confounded[i] else "boundary")
            for i, quantity in enumerate(self.quantities)
            if top.confounded[i] or top.at_boundary[i]
        ]
        table = pd.DataFrame(flagged, columns=["quantity", "group", "reason"], dtype=object)
        predictors = self.demography.predictors()
        owners = np.array([quantity.name for quantity in self.quantities])[self._coefficients]
        for name, predictor in predictors.items():
            own = np.ix_(*[owners == f"{name}_coef"] * 2)
            predictor.update(covariance=top.covariance[own], flat=top.flat[own])
        return Review(
            [*self.cautions(statistics), *self._not_estimable(top, estimate.summary.estimate)],
            criteria,
            {"not_estimable": table} if flagged else {},
            predictors=predictors,
        )

    def _not_estimable(self, top: Top, value: np.ndarray) -> list[str]:
        names = [q.label if q.group is None else f"{q.label} ({q.group})" for q in self.quantities]
        # Parameters before the counts that are derived from them.
        order = np.roll(np.arange(len(names)), len(self.demography.quantities))
        found = []
        if top.confounded.any():
            found.append(
                f"The data cannot fix {listing((names[i] for i in order if top.confounded[i]), 12)}: they "
                "are confounded, or have no finite estimate. The figures shown are only where the search "
                f"stopped, and have no standard errors.{self._products(top, value)}"
            )
        if top.at_boundary.any():
            found.append(
                "These estimates are at a boundary, where there is no standard error: "
                f"{listing((names[i] for i in order if top.at_boundary[i]), 12)}. The other errors take them "
                "as known, so they may be too small. The hmc method gives intervals for all."
            )
        return found

    def _products(self, top: Top, value: np.ndarray) -> str:
        """The usual case: the last survival and the last capture probability are known only together."""
        last = int(np.flatnonzero(self.layout.sampled)[-1]) + 1
        if self.demography.layout != self.layout or not self.layout.sampled[last - 2]:
            return ""
        loose = {q[:3]: x for q, x, flag in zip(self.quantities, value, top.confounded, strict=True) if flag}
        interval = np.diff(self.demography.elapsed)[last - 2]
        products = [
            f"{loose[phi] ** interval * loose[p]:.4f}" + ("" if group is None else f" ({group})")
            for group in dict.fromkeys(key[2] for key in loose)
            if (phi := ("phi", (last - 1,), group)) in loose and (p := ("p", (last,), group)) in loose
        ]
        known = f" phi[{last - 1}] and p[{last}] are known only as a product, which is {listing(products)}."
        return known if products else ""
