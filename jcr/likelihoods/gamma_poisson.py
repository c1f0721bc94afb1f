"""Smith's (1988) posterior: w = 1/N is Gamma(shape, rate), cut off where N would be under `least`."""

from dataclasses import dataclass
from functools import cached_property

from jcr._arrays import AnyArray
from jcr.likelihoods.backend import bisect, gamma_quantile, special


@dataclass(frozen=True)
class Posterior:
    """Arrays of one shape, in NumPy or JAX. What does not exist comes back infinite or NaN."""

    shape: AnyArray
    rate: AnyArray
    least: AnyArray

    @cached_property
    def _mass(self) -> dict[int, AnyArray]:
        """For each power, the share of Gamma(shape + power, rate) that the cut leaves."""
        xp, powers = self.shape.__array_namespace__(), range(-2, 3)
        shape = xp.stack([self.shape + power for power in powers])
        mass = special(xp).gammainc(xp.where(shape > 0, shape, 1), self.rate / self.least)
        return dict(zip(powers, xp.where((shape > 0) & (mass > 0), mass, xp.nan), strict=True))

    def estimate(self, x: int) -> AnyArray:
        """The best N under the loss (w - ŵ)²/w^x: E[w^-x]/E[w^(1-x)], or rate/(shape - x) if uncut."""
        return self.rate / (self.shape - x) * self._mass[-x] / self._mass[1 - x]

    def risk(self, x: int) -> AnyArray:
        """The posterior expectation of that loss, E[w^(2-x)] - E[w^(1-x)]²/E[w^-x]."""
        moment = (1 / self.estimate(0), 1, self.estimate(1))[x]  # E[w^(1-x)]
        return moment * (1 / self.estimate(x - 1) - 1 / self.estimate(x))

    def absolute_risk(self) -> AnyArray:
        """E|w - median|."""
        xp = self.shape.__array_namespace__()
        below = special(xp).gammainc(self.shape + 1, self.rate / self.quantiles(0.5)[0])
        return (1 - 2 * below / self._mass[1]) / self.estimate(0)

    def variance(self) -> AnyArray:
        """The variance of N."""
        return self.estimate(1) * (self.estimate(2) - self.estimate(1))

    def density(self, size: AnyArray) -> AnyArray:
        """The density of N, at sizes from `least` up."""
        xp, y = self.shape.__array_namespace__(), self.rate / size
        return xp.exp(self.shape * xp.log(y) - y - special(xp).gammaln(self.shape)) / size / self._mass[0]

    def quantiles(self, *probabilities: float) -> AnyArray:
        """Quantiles of N, stacked on a new first axis."""
        xp = self.shape.__array_namespace__()
        mass = self._mass[0]
        points = gamma_quantile(self.shape, xp.stack([(1 - p) * mass for p in probabilities]))
        return xp.where(mass > 0, self.rate / points, xp.nan)

    def highest_density(self, level: float) -> tuple[AnyArray, AnyArray]:
        """The shortest interval for N.

        N's density at y = rate/N is ∝ y^(shape+1) e^-y, which is the same at y = (shape+1) r/(e^r - 1)
        and at e^r times that. So the search is over r alone.
        """
        xp = self.shape.__array_namespace__()
        mass, cut = self._mass[0], self.rate / self.least

        def ends(r: AnyArray) -> AnyArray:
            small = (self.shape + 1) * r / xp.expm1(r)
            return xp.minimum(xp.stack([small, small * xp.exp(r)]), cut)

        def excess(r: AnyArray) -> AnyArray:
            below = special(xp).gammainc(self.shape, ends(r))
            return below[1] - below[0] - level * mass

        r = bisect(excess, 0.0, xp.full_like(mass, 70.0))
        upper, lower = xp.where((mass > 0) & (r < 69), self.rate / ends(r), xp.nan)
        return lower, upper
