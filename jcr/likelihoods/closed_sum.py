"""The exact posterior of a closed population's size, in NumPy or JAX. It needs float64.

Capture chances fall into classes, each with its own p ~ Beta(a, b). With x = N - n animals unseen,

    posterior(x) ∝ prior(N) N!/x! Π_k B(hits_k + a, misses_k + b + chances_k x)

The sum runs over cells of whole numbers, one wide at the mode when the posterior is narrow and growing
geometrically away from it, so its cost does not depend on N. Past the last cell the terms follow a known
power of x, which is summed in closed form. Any leading axes are a batch.
"""

from typing import NamedTuple

import numpy as np

from jcr._arrays import AnyArray
from jcr.likelihoods.backend import iterate
from jcr.likelihoods.tabulated import Table, gauss_nodes, pick

_SURVEY = np.unique(np.round(np.expm1(np.linspace(0, np.log(1e16), 128))))
_DOUBLINGS = 2.0 ** np.arange(1, 52)
_NEAR_ZERO = np.array([0.0, 1, 2, 4, 6, 9, 13, 19, 28, 42, 63, 95])  # even a wide posterior is steep here
_CELLS = np.arange(-32.0, 96.0) + np.array([[0], [0.5]])  # two grids, which interleave when there is one mode


def log_rising(x: AnyArray, h: AnyArray) -> AnyArray:
    """log Γ(x+h) - log Γ(x), by Stirling's series, with none of the cancellation of two large logarithms."""
    xp = (x + h).__array_namespace__()

    def six_factors(z: AnyArray) -> AnyArray:
        """z (z+1) ... (z+5) / (z+6)^6, which cannot overflow."""
        inverse = 1 / (z + 6)
        y, unit = z * inverse * (1 - inverse), inverse * inverse
        return y * (y + 4 * unit) * (y + 6 * unit)

    def series(z: AnyArray) -> AnyArray:
        inverse = 1 / (z * z)
        return (1 / 12 - inverse * (1 / 360 - inverse * (1 / 1260 - inverse / 1680))) / z

    low, high = x + 6, x + h + 6
    leading = (x - 0.5) * xp.log1p(h / low) + h * (xp.log(high) - 1)
    return leading + series(high) - series(low) + xp.log(six_factors(x) / six_factors(x + h))


def truncation(shape: AnyArray, rate: AnyArray) -> AnyArray:
    """E[1 / (1 - e^-λ)] for λ ~ Gamma(shape > 1, rate): Σ_j (1 + j/rate)^-shape, by Euler-Maclaurin."""
    xp = (shape + rate).__array_namespace__()
    head = sum(xp.exp(-shape * xp.log1p(j / rate)) for j in range(8))
    end = rate + 8
    first = shape / end
    third = first * (shape + 1) * (shape + 2) / end**2
    fifth = third * (shape + 3) * (shape + 4) / end**2
    rest = end / (shape - 1) + 0.5 + first / 12 - third / 720 + fifth / 30240
    return head + xp.exp(-shape * xp.log1p(8 / rate)) * rest


class SizePrior(NamedTuple):
    """Every prior on N as numbers, so that a batch can mix families.

    It is e^(slope N) times Γ(N + size) / N!, or times 1 / N! where `poisson`.
    """

    size: AnyArray
    slope: AnyArray
    poisson: AnyArray
    hierarchical: AnyArray  # N ~ Poisson(λ) truncated at zero, with λ ~ Gamma(size, e^-slope - 1)

    def log_density(self, total: AnyArray, any_hierarchical: bool) -> AnyArray:
        xp = total.__array_namespace__()
        start, steps = xp.where(self.poisson, 1, total + 1), xp.where(self.poisson, total, self.size - 1)
        value = self.slope * total + xp.where(self.poisson, -1, 1) * log_rising(start, steps)
        if any_hierarchical:
            shape = xp.where(self.hierarchical, total + self.size, 2)
            rate = xp.exp(-xp.where(self.hierarchical, self.slope, 0))
            value += xp.where(self.hierarchical, xp.log(truncation(shape, rate)), 0)
        return value


class Terms(NamedTuple):
    """What the sum reads. `seen` and `prior` have the batch's shape; the rest add an axis of classes."""

    seen: AnyArray
    alpha: AnyArray  # hits + a
    beta: AnyArray  # misses of the animals seen + b
    chances: AnyArray  # misses of each unseen animal
    prior: SizePrior

    def log_term(self, unseen: AnyArray, any_hierarchical: bool) -> AnyArray:
        """The unnormalised log posterior at (..., k) numbers unseen."""
        seen, prior = self.seen[..., None], SizePrior(*(field[..., None] for field in self.prior))
        beta = self.beta[..., None] + self.chances[..., None] * unseen[..., None, :]
        likelihood = log_rising(unseen + 1, seen) - log_rising(beta, self.alpha[..., None]).sum(-2)
        return likelihood + prior.log_density(seen + unseen, any_hierarchical)

    @property
    def decay(self) -> AnyArray:
        """The terms fall like N^-decay, so the kth moment exists when decay > k + 1."""
        xp = self.seen.__array_namespace__()
        power = (self.alpha * (self.chances > 0)).sum(-1) - self.seen + 1 - self.prior.size
        # Rounding keeps a sum such as ten times 0.1 from landing just past a threshold.
        return xp.where(self.prior.poisson | (self.prior.slope < 0), xp.inf, xp.round(power, 7))


class Posterior(NamedTuple):
    """The distribution of the number unseen. Nothing means anything unless `decay` > 1."""

    table: Table
    nodes: AnyArray  # (..., 3 cells)
    weights: AnyArray  # (..., 3 cells) adding up to 1 - tail
    end: AnyArray  # where the cells stop
    tail: AnyArray  # the mass past them
    decay: AnyArray
    mode: AnyArray

    def moments(self) -> tuple[AnyArray, AnyArray]:
        """The mean and the standard deviation, NaN where they do not exist."""
        xp = self.nodes.__array_namespace__()

        def beyond(k: int) -> AnyArray:
            exists = self.decay > k + 1
            return xp.where(
                exists, self.tail * self.end**k * (1 + k / xp.where(exists, self.decay - k - 1, 1)), xp.nan
            )

        mean = (self.weights * self.nodes).sum(-1) + beyond(1)
        return mean, xp.sqrt((self.weights * (self.nodes - mean[..., None]) ** 2).sum(-1) + beyond(2))

    def quantile(self, probability: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The quantiles of (..., k) probabilities, and the probability of each."""
        xp = self.nodes.__array_namespace__()
        value, density = self.table.quantile(probability, whole=True)
        tail, left = self.tail[..., None], xp.maximum(1 - probability, 1e-17)
        power = xp.clip(self.decay[..., None] - 1, 1e-9, 1e9)
        far = self.end[..., None] * xp.exp(xp.clip(xp.log(xp.maximum(tail, left) / left) / power, 0, 600))
        return xp.where(left < tail, xp.floor(far), value), xp.where(left < tail, left * power / far, density)


def _modes(terms: Terms, any_hierarchical: bool) -> AnyArray:
    """(..., 2): the first and the last local maximum. A prior at odds with the data can make two."""
    xp = terms.seen.__array_namespace__()
    survey = xp.asarray(_SURVEY) + xp.zeros_like(terms.seen)[..., None]
    rises = xp.diff(terms.log_term(survey, any_hierarchical)) > 0
    always = xp.ones_like(rises[..., :1])
    peak = xp.concat([always, rises], axis=-1) & xp.concat([~rises, always], axis=-1)
    last = len(_SURVEY) - 1
    at = xp.stack([xp.argmax(peak, axis=-1), last - xp.argmax(peak[..., ::-1], axis=-1)], -1)

    def zoom(state: tuple[AnyArray, ...]) -> tuple[tuple[AnyArray, ...], AnyArray]:
        low, high, _ = state
        points = xp.round(low[..., None] + (high - low)[..., None] * np.linspace(0, 1, 9))
        values = terms.log_term(points.reshape(*low.shape[:-1], 18), any_hierarchical).reshape(points.shape)
        best = xp.argmax(values, axis=-1, keepdims=True)
        around = pick(points, xp.clip(best + np.array([-1, 1, 0]), 0, 8))
        return (around[..., 0], around[..., 1], around[..., 2]), xp.all(high - low <= 8)

    start = tuple(pick(survey, xp.clip(at + step, 0, last)) for step in (-1, 1, 0))
    return iterate(xp, zoom, start, 28)[2]


def exact_posterior(terms: Terms, any_hierarchical: bool) -> Posterior:
    """Sum over N, for at least one animal seen. `any_hierarchical` False saves the work that prior needs."""
    xp = terms.seen.__array_namespace__()
    batch = terms.seen.shape
    modes = _modes(terms, any_hierarchical)
    probes = modes[..., None] + np.append(0, _DOUBLINGS)
    values = terms.log_term(probes.reshape(*batch, -1), any_hierarchical).reshape(probes.shape)
    heights = values[..., 0]
    scale = 2.0 ** xp.argmax(values[..., 1:] < heights[..., None] - 0.5, axis=-1)

    # The cells reach so far that the terms are a pure power, or that a geometric prior has ended them.
    prior = terms.prior
    geometric = ~prior.poisson & (prior.slope < 0)
    ended = xp.where(geometric, (2 * prior.size + 60) / xp.where(geometric, -prior.slope, 1), 0)
    reach = xp.maximum(1e10, ended[..., None] / scale)
    growth = (xp.log(2 * reach) - 0.12 * 95) / 95**2
    spread = xp.sinh(0.12 * _CELLS + growth[..., None] * (_CELLS * abs(_CELLS)))
    edges = xp.maximum(xp.round(modes[..., None] + scale[..., None] * spread), 0).reshape(*batch, -1)
    edges = xp.sort(xp.concat([_NEAR_ZERO + xp.zeros_like(edges[..., :1]), edges], axis=-1), axis=-1)

    nodes, weights = (part.reshape(*batch, -1) for part in gauss_nodes(edges, whole=True))
    end, decay = edges[..., -1], terms.decay
    logs = terms.log_term(xp.concat([nodes, end[..., None]], axis=-1), any_hierarchical)
    density = xp.exp(logs - logs.max(-1, keepdims=True))
    tail = density[..., -1] * end / xp.where(decay > 1, decay - 1, 1)
    total = (weights * density[..., :-1]).sum(-1) + tail
    density = density[..., :-1] / total[..., None]
    table = Table.through(edges, density.reshape(*batch, -1, 3), whole=True)
    mode = xp.where(heights[..., 0] >= heights[..., 1], modes[..., 0], modes[..., 1])
    return Posterior(table, nodes, weights * density, end, tail / total, decay, mode)
