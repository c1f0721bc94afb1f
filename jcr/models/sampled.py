"""Estimators that draw from the posterior: the step from draws to a summary and a status."""

from abc import abstractmethod
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from jcr.inference.reduction import summarise
from jcr.inference.summary import mixed
from jcr.models.base import Estimate, Estimator
from jcr.models.layout import Array
from jcr.status import Status


class SampledEstimator(Estimator):
    """A subclass supplies `draw` and `screen`."""

    attempts: ClassVar[int] = 3

    @abstractmethod
    def draw(self, key: Array, statistics: Any, attempt: Array) -> tuple[Array, Any]:
        """Return the (chains, draws, quantities) posterior draws, and a pytree for `review`."""

    @abstractmethod
    def screen(self, statistics: Any) -> Array:
        """`Status.OK`, or why these data are hopeless. Hopeless data are not refitted."""

    def estimate(self, key: Array, statistics: Any, attempt: Array) -> Estimate:
        draws, extra = self.draw(key, statistics, attempt)
        monitored = np.array([quantity.monitored for quantity in self.quantities])
        # A study reports ESS and R-hat only where they decide the status: they cost more than the rest.
        diagnosed = monitored if self.settings.study else np.ones_like(monitored)
        summary = summarise(draws, self.settings.interval, self.settings.level, diagnosed)
        good = jnp.all(mixed(summary)[monitored])
        screened = self.screen(statistics)
        status = jnp.where((screened == Status.OK) & ~good, Status.NOT_MIXED, screened)

        has_mean = np.array([quantity.has_mean for quantity in self.quantities])
        summary = summary._replace(
            estimate=jnp.where(has_mean, summary.estimate, jnp.nan),
            sd=jnp.where(has_mean, summary.sd, jnp.nan),
        )
        return Estimate(summary, status, draws, extra)
