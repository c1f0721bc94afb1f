"""What follows from the exact posterior of N: p, the Poisson rate, and a total over groups.

Given N, p is Beta and the rate is nearly Gamma. Their means and standard deviations are sums over the
nodes of N. Their quantiles come from the mixture's density, tabulated on the logit or log scale.
Each function returns (mean, median, sd, lower, upper), in NumPy or JAX.
"""

from collections.abc import Callable

import numpy as np

from jcr._arrays import AnyArray
from jcr.likelihoods.closed_sum import Posterior, Terms, log_rising, truncation
from jcr.likelihoods.tabulated import Table, gauss_nodes, median_and_limits

_STEPS = np.linspace(-1, 1, 41)
_EDGES = np.sinh(4 * _STEPS + 5 * _STEPS**5)  # in standard deviations: a tiny Beta shape has a long tail
_LATTICE = 4096


def size_summary(posterior: Posterior, interval: str, level: float) -> tuple[AnyArray, ...]:
    """Of the number unseen."""
    mean, sd = posterior.moments()
    median, lower, upper = median_and_limits(posterior.quantile, posterior.end, interval, level)
    return mean, median, sd, lower, upper


def _cell_means(posterior: Posterior) -> AnyArray:
    xp = posterior.end.__array_namespace__()
    table = posterior.table
    shift = table.width**2 * table.tilt / (12 * xp.maximum(table.mass, 1e-300))
    half = xp.maximum(table.width - 1, 0) / 2
    return table.start + half + xp.clip(shift, -half, half)


def _blur(sharpness: AnyArray, spacing: AnyArray) -> AnyArray:
    """The factor that widens a component narrower than its cell, so that the mixture has no false spikes."""
    return 1 / (sharpness * (0.6 * spacing) ** 2).clip(1)


def _mixture_limits(
    log_density: Callable[[AnyArray], AnyArray],
    natural: Callable[[AnyArray], tuple[AnyArray, AnyArray]],
    mass: AnyArray,
    centres: AnyArray,
    variances: AnyArray,
    interval: str,
    level: float,
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """`log_density` maps (..., k, 1) points to (..., k, components), and `natural` to (value, slope)."""
    xp = mass.__array_namespace__()
    centre = (mass * centres).sum(-1, keepdims=True)
    scale = xp.sqrt((mass * ((centres - centre) ** 2 + variances)).sum(-1, keepdims=True))
    edges = centre + scale * _EDGES
    nodes, weights = gauss_nodes(edges, whole=False)
    components = xp.exp(log_density(nodes.reshape(*edges.shape[:-1], -1, 1)).clip(-200))
    density = (components @ mass[..., None]).reshape(nodes.shape)
    table = Table.through(edges, density / (density * weights).sum((-2, -1), keepdims=True), whole=False)

    def quantile(probability: AnyArray) -> tuple[AnyArray, AnyArray]:
        point, height = table.quantile(probability, whole=False)
        value, slope = natural(point.clip(-600, 600))
        return xp.where(point > -600, value, 0), height / slope

    return median_and_limits(quantile, centre[..., 0], interval, level)


def _mixture_moments(weights: AnyArray, means: AnyArray, variances: AnyArray) -> tuple[AnyArray, AnyArray]:
    mean = (weights * means).sum(-1)
    return mean, ((weights * ((means - mean[..., None]) ** 2 + variances)).sum(-1)) ** 0.5


def probability_summary(
    terms: Terms, posterior: Posterior, interval: str, level: float
) -> tuple[AnyArray, ...]:
    """Of each class's p, as (..., classes) arrays."""
    xp = terms.seen.__array_namespace__()
    hits, misses, chances = terms.alpha[..., None], terms.beta[..., None], terms.chances[..., None]

    def with_tail(values: AnyArray, last: AnyArray) -> AnyArray:
        return xp.concat([values, last[..., None]], axis=-1)[..., None, :]

    trials = hits + misses + chances * with_tail(posterior.nodes, posterior.end)
    means = hits / trials
    weights = with_tail(posterior.weights, posterior.tail)
    mean, sd = _mixture_moments(weights, means, means * (1 - means) / (trials + 1))

    beta = misses + chances * with_tail(_cell_means(posterior), posterior.end)
    spacing = chances * with_tail((posterior.table.width - 1).clip(0), 0 * posterior.end) / beta
    blur = _blur(hits * beta / (hits + beta), spacing)
    alpha, beta = hits * blur, beta * blur
    constant = log_rising(beta, alpha) - log_rising(xp.ones_like(alpha), alpha) + xp.log(alpha)

    def log_density(point: AnyArray) -> AnyArray:
        log_p, log_q = -xp.logaddexp(0, -point), -xp.logaddexp(0, point)
        return constant[..., None, :] + alpha[..., None, :] * log_p + beta[..., None, :] * log_q

    def natural(point: AnyArray) -> tuple[AnyArray, AnyArray]:
        p = 1 / (1 + xp.exp(-point))
        return p, p / (1 + xp.exp(point))

    mass = with_tail(posterior.table.mass, posterior.tail)
    variances = 1 / (alpha + 0.5) + 1 / (beta + 0.5)
    median, lower, upper = _mixture_limits(
        log_density, natural, mass, xp.log(alpha / beta), variances, interval, level
    )
    return mean, median, sd, lower, upper


def rate_moments(terms: Terms, posterior: Posterior) -> tuple[AnyArray, AnyArray]:
    """The mean and sd of the Poisson rate λ, whose conditional is ∝ λ^(N+a-1) e^(-λ(1+b)) / (1 - e^-λ)."""
    xp = terms.seen.__array_namespace__()
    shape = (terms.seen + terms.prior.size)[..., None] + posterior.nodes
    rate = xp.exp(-terms.prior.slope)[..., None]
    norm, first, second = (truncation(shape + k, rate) for k in range(3))
    means = shape / rate * first / norm
    variances = shape / rate**2 * (second / norm + shape * (second / norm - (first / norm) ** 2))
    return _mixture_moments(posterior.weights, means, variances)


def rate_summary(terms: Terms, posterior: Posterior, interval: str, level: float) -> tuple[AnyArray, ...]:
    """Of the Poisson rate."""
    xp = terms.seen.__array_namespace__()
    mean, sd = rate_moments(terms, posterior)
    shape = (terms.seen + terms.prior.size)[..., None] + _cell_means(posterior)
    rate = xp.exp(-terms.prior.slope)[..., None]
    blur = _blur(shape, (posterior.table.width - 1).clip(0) / shape)
    alpha, beta = shape * blur, rate * blur
    constant = (
        alpha * xp.log(beta) - log_rising(xp.ones_like(alpha), alpha - 1) - xp.log(truncation(shape, rate))
    )

    def log_density(point: AnyArray) -> AnyArray:
        value = xp.exp(point.clip(-600, 100))
        gamma = constant[..., None, :] + alpha[..., None, :] * point - beta[..., None, :] * value
        return gamma - xp.log(-xp.expm1(-value) / value) - point

    median, lower, upper = _mixture_limits(
        log_density,
        lambda point: (xp.exp(point),) * 2,
        posterior.table.mass,
        xp.log(shape / rate),
        1 / alpha,
        interval,
        level,
    )
    return mean, median, sd, lower, upper


def total_summary(posterior: Posterior, interval: str, level: float) -> tuple[AnyArray, ...]:
    """Of the number unseen in all of (groups,) independent populations, by convolution on a lattice.

    The lattice is every whole number when the range allows. Quantiles are NaN if a tail is so long that
    the lattice cannot resolve the median.
    """
    xp = posterior.end.__array_namespace__()
    groups = len(posterior.end)
    mean, sd = posterior.moments()
    ends = posterior.quantile(xp.zeros((groups, 1)) + np.array([1e-9, 1 - (1 - level) / (20 * groups)]))[0]
    step = xp.ceil(((ends[:, 1] - ends[:, 0]).sum() + 1) / _LATTICE)
    edges = step * xp.arange(_LATTICE + 1)
    masses = xp.diff(posterior.table.cdf(ends[:, :1] + edges))

    def add(state: AnyArray, mass: AnyArray) -> AnyArray:
        spectra = xp.fft.rfft(xp.stack([state, mass]), 2 * _LATTICE)
        return xp.fft.irfft(spectra[0] * spectra[1])[:_LATTICE].clip(0)

    mass = masses[0]
    for other in masses[1:]:
        mass = add(mass, other)
    start = ends[:, 0].sum() + xp.round((groups - 1) * (step - 1) / 2) + edges[:-1]
    table = Table(start, xp.diff(edges), mass.cumsum() - mass, mass, 0 * mass, 0 * mass)
    limits = median_and_limits(lambda p: table.quantile(p, whole=True), step, interval, level)
    resolved = (step == 1) | (limits[0] > start[20])
    median, lower, upper = (xp.where(resolved, limit, xp.nan) for limit in limits)
    return mean.sum(), median, xp.sqrt((sd**2).sum()), lower, upper
