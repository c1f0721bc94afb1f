"""Maximum likelihood for a closed model, with N as a real number."""

from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logit

from jcr.inference.optimise import Maximum, curvature, maximise, standard_errors
from jcr.inference.profile import profile_limits
from jcr.inference.summary import without_chains
from jcr.likelihoods.closed_sum import log_rising
from jcr.models.base import Estimate
from jcr.models.closed import linear
from jcr.models.closed.estimator import ClosedEstimator
from jcr.models.closed.statistics import Statistics
from jcr.models.layout import Array
from jcr.models.points import critical, log_normal
from jcr.status import Status

_LOG_UNSEEN = (np.log(1e-4), np.log(1e11))  # a profile that passes these has reached n, or has no end
# A mixture's likelihood has several peaks: start from few bold animals, half, and few shy ones.
_STARTS = {0: [[]], 1: [[0.7]], 2: [[2.0, -2.0], [1.5, 0.0], [2.0, 1.5]]}
_WIDEST_SD = 4  # past it the quadrature loses digits


class MaximumLikelihood(ClosedEstimator):
    """The coordinates are the coefficients, the spreads, and for the full likelihood each log(N - n).

    A spread is the absolute value of its coordinate, so that no heterogeneity is an ordinary maximum.
    """

    attempts: ClassVar[int] = 2
    single_precision: ClassVar[bool] = False  # the likelihood is too flat in N

    def _parameters(self, x: Array) -> linear.Parameters:
        coefficients, free = linear.split(self.structure, x)
        share = jax.nn.sigmoid(free[1:].clip(-30, 30))
        return linear.Parameters(coefficients, jnp.concatenate([jnp.abs(free[:1]), share]))

    def _maximum(self, objective: Any, statistics: Statistics, attempt: Array) -> Maximum:
        structure = self.structure
        unseen = linear.guess_unseen(self.by_group(statistics.counts))
        coefficients = linear.guess_coefficients(structure, statistics.counts, unseen)
        sizes = jnp.log(unseen[: 0 if structure.conditional else None])
        spreads = np.array(_STARTS[len(structure.spreads)])
        starts = jnp.stack([jnp.concatenate([coefficients, row, sizes]) for row in spreads])
        tops = jax.vmap(lambda start: maximise(objective, start, 600 * 10**attempt))(starts)
        best = jnp.argmax(jnp.nan_to_num(tops.value + 1e-4 * tops.converged, nan=-jnp.inf))
        return jax.tree.map(lambda x: x[best], tops)

    def estimate(self, key: Array, statistics: Statistics, attempt: Array) -> Estimate:
        structure, level, groups = self.structure, self.settings.level, len(self.layout.groups)
        n = self.by_group(statistics.counts).seen
        totals = (
            np.eye(groups) if self.layout.groups == (None,) else np.vstack([np.eye(groups), np.ones(groups)])
        )

        def objective(x: Array) -> Array:
            parts = linear.likelihood(structure, statistics, self._parameters(x))
            if structure.conditional:
                return linear.conditional(statistics, parts)
            unseen = jnp.exp(x[-groups:])
            return parts.histories + jnp.sum(log_rising(unseen + 1, n) + unseen * parts.missed)

        def odds_unseen(x: Array) -> Array:
            parts = linear.likelihood(structure, statistics, self._parameters(x))
            return jnp.exp(parts.missed) / parts.seen

        def outputs(x: Array) -> Array:
            unseen = jnp.exp(x[-groups:])
            if structure.conditional:  # Horvitz and Thompson's estimate
                unseen = structure.members @ (statistics.counts.seen * odds_unseen(x))
            return jnp.concatenate([totals @ unseen, linear.reported(structure, self._parameters(x))])

        top = self._maximum(objective, statistics, attempt)
        curved = curvature(objective, top.point)
        errors = standard_errors(outputs, top.point, curved)
        value, count = jnp.where(errors.confounded, jnp.nan, errors.value), len(totals)
        variance, converged = errors.se[:count] ** 2, top.converged
        if structure.conditional:  # the number seen varies too
            odds = odds_unseen(top.point)
            variance += totals @ structure.members @ (statistics.counts.seen * odds * (1 + odds))
        size = log_normal(value[:count] + totals @ n, variance, totals @ n, level)
        lower, upper = size.lower, size.upper
        if not structure.conditional:
            index = np.arange(top.point.size)[-groups:]
            step = errors.se[:groups] / errors.value[:groups]
            limits = profile_limits(objective, top, index, step, critical(level), _LOG_UNSEEN)
            converged &= limits.converged.all()
            rows = slice(groups if groups > 1 else None)  # a lone group is its own total
            lower, upper = (
                lower.at[rows].set(n + jnp.exp(limits.lower)),
                upper.at[rows].set(n + jnp.exp(limits.upper)),
            )

        sizes = self.with_density(jnp.stack([size.estimate, jnp.sqrt(variance), lower, upper]))
        table = jnp.concatenate([sizes, self._others(value[count:], errors.se[count:])], axis=1)
        table = jnp.where(jnp.isfinite(table), table, jnp.nan)
        status = jnp.where(jnp.isnan(table[np.array([0, 3]), :groups]).any(), Status.UNDEFINED, Status.OK)
        status = jnp.where(converged, status, Status.NOT_CONVERGED)
        screened = self.screen(statistics)
        extra = None if self.settings.study else (top.value, curved, errors.confounded, errors.at_boundary)
        return Estimate(
            without_chains(*table), jnp.where(screened == Status.OK, status, screened), extra=extra
        )

    def _others(self, value: Array, se: Array) -> Array:
        """(4, parameters): Wald limits, on the logit scale for probabilities."""
        names = [quantity.name for quantity in self.quantities[-len(value) :]]
        half = critical(self.settings.level) * se * np.array([[-1], [1]])
        chances = jax.nn.sigmoid(logit(value) + half / (value * (1 - value)))
        plain = jnp.maximum(value + half, np.where(np.isin(names, "p_coef"), -np.inf, 0))
        return jnp.vstack([value, se, jnp.where(np.isin(names, ("p", "c", "p_share")), chances, plain)])

    def predictor(self, estimate: Estimate) -> dict[str, Any]:
        found, curved = super().predictor(estimate), estimate.extra[1]
        if self.structure.saturated:
            return found
        to_user = self.structure.design.to_user
        own = np.s_[: len(to_user), : len(to_user)]
        return found | {
            name: to_user @ getattr(curved, name)[own] @ to_user.T for name in ("covariance", "flat")
        }

    def assess(self, statistics: Statistics, estimate: Estimate) -> tuple[list[list[str]], dict[str, Any]]:
        log_likelihood, _, confounded, at_boundary = estimate.extra
        groups, summary = self.layout.groups, estimate.summary
        found: list[list[str]] = [[] for _ in groups]
        for g in range(len(groups)):
            if confounded[g]:
                found[g].append("N has no estimate: the likelihood is flat in N, or rises without end.")
            elif at_boundary[g]:
                found[g].append(
                    "The estimate of N is the number seen, a boundary, so it has no standard error."
                )
            if np.isnan(summary.upper[g]) and not confounded[g] and not self.structure.conditional:
                found[g].append("The profile likelihood of N never falls far enough to give an upper limit.")
        others = [(i, q) for i, q in enumerate(self.quantities) if q.name not in ("N", "density")]
        for flags, text in (
            (confounded, "These data cannot estimate {}."),
            (at_boundary, "At a boundary, and so with no standard error: {}."),
            (
                [q.name == "p_sd" and summary.estimate[i] > _WIDEST_SD for i, q in others],
                "{} is implausibly large.",
            ),
        ):
            flagged = [q for (_, q), flag in zip(others, flags[-len(others) :], strict=True) if flag]
            for g, group in enumerate(groups):
                labels = [q.label for q in flagged if q.group == group or (not g and q.group not in groups)]
                found[g] += [text.format(", ".join(labels))] if labels else []

        structure, n = self.structure, int(statistics.counts.seen.sum())
        k = int(np.linalg.matrix_rank(structure.matrix.reshape(-1, structure.matrix.shape[-1])))
        k += len(structure.spreads) + len(groups) * (not structure.conditional)
        aic = -2 * float(log_likelihood) + 2 * k
        aicc = aic + 2 * k * (k + 1) / (n - k - 1) if n > k + 1 else None
        criteria = {"log_likelihood": float(log_likelihood), "aic": aic, "aicc": aicc}
        return found, criteria | {"parameters": k, "sample_size": n}
