"""How the log rates of sites differ, beyond site_mu and the normal term that is integrated out."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jcr.bound import Bound
from jcr.contract import Census, Rates, Values
from jcr.core.derived import Derived
from jcr.core.links import REAL
from jcr.core.priors import Prior
from jcr.inference import variates
from jcr.parameters.axes import EVERYONE, Axis, Parameter

Seen = Float[Array, "group site"]  # at the sites that were searched
Placing = Callable[[Values, Rates, Seen], tuple[Values, Array]]


class Variation:
    """In no further way. A subclass adds a term to each site's log rate.

    The rates may have a leading axis of draws wherever a method takes a key.
    """

    parameters: Sequence[Parameter] = ()
    derived: Sequence[Derived] = ()
    placed: ClassVar[tuple[str, ...]] = ()  # the parameters whose coordinates `placing` maps
    steps: ClassVar[int] = 1  # a path needs this many times the usual leapfrog steps

    def at(self, rates: Rates, sites: np.ndarray) -> Any:
        """The term of some listed sites, where it is a parameter."""
        return 0

    def summed(self, log_likelihood: Callable[[Any], Seen], rates: Rates) -> Seen:
        """Sum out the term, where it is hidden, of each site's log likelihood."""
        return log_likelihood(0)

    def given(self, key: Array, log_likelihood: Callable[[Any], Array], rates: Rates) -> Array | None:
        """Draw that hidden term for each searched site."""
        return None

    def further(self, u: Array, rates: Rates, listed: Any) -> Any:
        """Draw what `at` does not give for a site with no data, from a uniform number for each group."""
        return 0

    def simulate(self, key: Array, rates: Rates, shape: tuple[int, ...]) -> Any:
        """The term for (groups, sites), of which the listed come first."""
        return 0

    def census(self, rates: Rates) -> Census:
        return {}

    def guess(self, seen: Seen) -> Rates:
        """Where a sampler's coordinates start."""
        return {}

    def placing(self, bound: Bound, seen: Seen) -> Placing:
        """From coordinates, the other rates and the log counts they expect, to values and a density."""
        return lambda pieces, rates, expected: ({}, jnp.zeros(()))


class Classes(Variation):
    """A Dirichlet process truncated at a few classes (Ishwaran and James 2001), each with a shift.

    Class k takes the share `site_stick[k]` of the sites that earlier classes left. The classes of one draw
    are not those of another, so results list only what does not depend on their order.
    """

    derived = (
        Derived("site_mean", total=False, monitored=True, link="identity", late=True),
        Derived("site_total_sd", sums={None: [0]}, monitored=True, link="log", late=True),
    )
    placed, steps = ("site_shift",), 3

    def __init__(self, count: int) -> None:
        def on(count: int) -> tuple[Axis, Axis]:
            labels = [(k + 1,) for k in range(count)]
            return EVERYONE, Axis("class", pd.DataFrame(index=range(count)), labels, own=True)

        self.count = count
        self.parameters = (
            Parameter("site_stick", on(count - 1), listed=False),
            Parameter("site_shift", on(count), REAL, prior=Prior("normal", (0, 1.5)), listed=False),
        )

    def classes(
        self, rates: Rates
    ) -> tuple[Float[Array, "class *draw 1 1"], Float[Array, "class *draw 1 1"]]:
        """Their log shares and their shifts."""
        stick, shift = (
            jnp.moveaxis(rates[x][..., :1, :], -1, 0)[..., None] for x in ("site_stick", "site_shift")
        )
        left = jnp.concatenate([0 * stick[:1], jnp.cumsum(jnp.log1p(-stick), axis=0)])
        return left + jnp.concatenate([jnp.log(stick), 0 * stick[:1]]), shift

    def summed(self, log_likelihood: Callable[[Any], Seen], rates: Rates) -> Seen:
        log_share, shift = self.classes(rates)
        return jax.nn.logsumexp(log_share + log_likelihood(shift), axis=0)

    def given(self, key: Array, log_likelihood: Callable[[Any], Array], rates: Rates) -> Array:
        log_share, shift = self.classes(rates)
        log_weight = log_share + log_likelihood(shift)
        return _one_of(shift, log_weight, variates.uniform(key, log_weight.shape[1:]))

    def further(self, u: Array, rates: Rates, listed: Any) -> Array:
        log_share, shift = self.classes(rates)
        return _one_of(shift, log_share, u)

    def simulate(self, key: Array, rates: Rates, shape: tuple[int, ...]) -> Array:
        return self.further(variates.uniform(key, shape), rates, True)

    def census(self, rates: Rates) -> Census:
        log_share, shift = self.classes(rates)
        mean = jnp.sum(jnp.exp(log_share) * shift, axis=0)
        between = jnp.sum(jnp.exp(log_share) * (shift - mean) ** 2, axis=0)[..., 0]
        return {
            "site_mean": jnp.mean(rates["site_mu"] + mean, axis=-1),
            "site_total_sd": jnp.sqrt(between + rates["site_sd"] ** 2),
        }

    def guess(self, seen: Seen) -> Rates:
        """The first two classes start on either side of the usual count, and later ones farther out."""
        found, position = jnp.maximum(jnp.sum(seen > 0), 1), jnp.log(jnp.maximum(seen, 1))
        mean = jnp.sum(position) / found
        spread = jnp.sqrt(jnp.sum((seen > 0) * (position - mean) ** 2) / found) + 0.1
        k = np.arange(self.count)
        return {
            "site_shift": mean + spread * (-1) ** k * (0.7 + k // 2 * 2 / self.count),
            "site_sd": spread / 2,
        }

    def placing(self, bound: Bound, seen: Seen) -> Placing:
        """The data fix a class's own level far better than site_mu, so that level is its coordinate."""
        return lambda pieces, rates, expected: bound.constrain(
            {"site_shift": pieces["site_shift"] - expected.mean()}
        )


def _one_of(shift: Array, log_weight: Array, u: Array) -> Array:
    """Choose along the first axis."""
    passed = u >= jnp.cumsum(jax.nn.softmax(log_weight, axis=0), axis=0)[:-1]
    return shift[0] + jnp.sum(passed * jnp.diff(shift, axis=0), axis=0)
