"""Links between a parameter and the scale on which its formula is linear, in NumPy or JAX."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jcr.core.lazy import AnyArray
from jcr.likelihoods.backend import special

_Map = Callable[[Any, Any], Any]  # of an array namespace and an array
_MARGIN = 1e-7  # a link that could leave the parameter's range stops this short of its end


class Link(NamedTuple):
    """Saved fits hold a link's name, so a name never changes its meaning."""

    name: str
    inverse: _Map
    forward: _Map
    slope: _Map  # of `forward`
    limits_on: str | None = None  # the link on which confidence limits are symmetric, if not this one

    def value(self, linear: AnyArray) -> Any:
        return self.inverse(linear.__array_namespace__(), linear)

    def linear(self, value: AnyArray) -> Any:
        return self.forward(value.__array_namespace__(), value)

    def limits(self, value: AnyArray, half: AnyArray) -> tuple[Any, Any]:
        """The Wald interval value ± half, made symmetric on a scale that keeps it in range."""
        xp, link = value.__array_namespace__(), LINKS[self.limits_on or self.name]
        centre, reach = link.forward(xp, value), half * link.slope(xp, value)
        lower, upper = (xp.where(half == 0, value, link.inverse(xp, centre + s * reach)) for s in (-1, 1))
        return lower, upper


def _capped(link: Link, name: str, upper: float, limits_on: str) -> Link:
    def inverse(xp: Any, x: Any) -> Any:
        return xp.clip(link.inverse(xp, x), _MARGIN, upper - _MARGIN)

    return link._replace(name=name, inverse=inverse, limits_on=limits_on)


IDENTITY = Link("identity", lambda _, x: x, lambda _, v: v, lambda xp, v: xp.ones_like(v))
LOG = Link("log", lambda xp, x: xp.exp(x), lambda xp, v: xp.log(v), lambda _, v: 1 / v)
LOGIT = Link(
    "logit",
    lambda xp, x: special(xp).expit(x),
    lambda xp, v: xp.log(v) - xp.log1p(-v),
    lambda _, v: 1 / (v * (1 - v)),
)
CLOGLOG = Link(
    "cloglog",
    lambda xp, x: -xp.expm1(-xp.exp(xp.minimum(x, 5))),
    lambda xp, v: xp.log(-xp.log1p(-v)),
    lambda xp, v: -1 / ((1 - v) * xp.log1p(-v)),
)
SIN = Link(
    "sin",
    lambda xp, x: (xp.sin(x) + 1) / 2,
    lambda xp, v: xp.arcsin(2 * v - 1),
    lambda xp, v: 1 / xp.sqrt(v * (1 - v)),
    "logit",
)
# Shares are linear in the log of their ratio to a reference, which `LinearShares` and `predict` work out.
MULTINOMIAL = LOGIT._replace(name="multinomial")
# A spread is the absolute value of its coordinate, so that none at all is an ordinary maximum.
ABSOLUTE = IDENTITY._replace(name="absolute", inverse=lambda xp, x: xp.abs(x), limits_on="floored")
_FLOORED = IDENTITY._replace(name="floored", inverse=lambda xp, x: xp.maximum(x, 0))
# A count's limits take its excess over the animals known as log-normal. Elsewhere they are those of a log.
COUNT = LOG._replace(name="count")


class Support(NamedTuple):
    """What a parameter may be, and the links that users may choose for it. The first is the default."""

    words: str
    lower: float
    upper: float
    links: Mapping[str, Link]

    @property
    def link(self) -> Link:
        return next(iter(self.links.values()))


PROBABILITY = Support(
    "a probability",
    0,
    1,
    {
        "logit": LOGIT,
        "log": _capped(LOG, "capped log", 1, "logit"),
        "cloglog": CLOGLOG,
        "sin": SIN,
        "identity": _capped(IDENTITY, "capped identity", 1, "logit"),
    },
)
POSITIVE = Support(
    "a number above 0", 0, np.inf, {"log": LOG, "identity": _capped(IDENTITY, "positive", np.inf, "log")}
)
SPREAD = Support("a spread", 0, np.inf, {"identity": ABSOLUTE})
REAL = Support("a number", -np.inf, np.inf, {"identity": IDENTITY})
SHARES = Support("a share", 0, 1, {"logit": MULTINOMIAL})  # they add up to 1 along the last axis

LINKS = {
    link.name: link for kind in (PROBABILITY, POSITIVE, SPREAD, REAL, SHARES) for link in kind.links.values()
}
LINKS |= {link.name: link for link in (_FLOORED, COUNT)}
