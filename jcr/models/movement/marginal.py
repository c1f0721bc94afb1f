"""The default sampler of sigma and centre_share: HMC with the centres integrated out."""

import jax
import jax.numpy as jnp
import numpy as np

from jcr.inference import hmc
from jcr.models.base import Settings
from jcr.models.layout import Array
from jcr.models.movement.guide import build_guide
from jcr.models.movement.space import Space, Spatial, by_group
from jcr.models.movement.visits import Integrals

_SHARE_UNIT = 0.75  # of the share's rough estimate


def _shares(z: Array, unit: Array, firmness: Array, concentration: np.ndarray) -> tuple[Array, Array]:
    """Map (sets, stretches) coordinates to shares, and give the log density of their Dirichlet prior.

    The data fix sums of neighbouring shares far better than each one. On a log scale those constraints are
    curved ridges, which HMC crawls along. So each coordinate makes a weight that is linear in it, except
    near 0, where it has a normal tail. Shares are weights over their total. That spare dimension gets the
    distribution Gamma(firmness, firmness), which is independent of the shares and as narrow as the ridges.
    """
    root = jnp.sqrt(z * z + 1)
    below = (root - z) / 2
    bent = z - below**2 / 2
    weight = unit * jax.nn.softplus(bent)
    total = weight.sum(axis=1)
    share = weight / total[:, None]
    log_density = jnp.sum(bent - weight / unit + jnp.log1p(below**2 / root))
    log_density += jnp.sum((firmness - z.shape[1]) * jnp.log(total) - firmness * (total - 1))
    if np.any(concentration != 1):
        log_density += jnp.sum((concentration - 1) * jnp.log(share))
    return share, log_density


def sample(
    space: Space, integrals: Integrals, levels: Spatial, key: Array, settings: Settings, attempt: Array
) -> Spatial:
    """Draw values by set, with leading axes (chains, draws).

    Each path follows the guide's gradient, and one evaluation of the exact likelihood accepts or rejects it.
    """
    guide = build_guide(space, integrals, levels, (2 if settings.study else 6) + 2 * attempt)
    sets, concentration = len(space.sigmas.groups), space.shares.concentration
    firmness = space.by_share(guide.freq.sum(axis=1), levels) + concentration.sum()
    # A sigma that sharing leaves idle would wander through its vague prior. It is held still instead.
    idle = space.by_sigma(jnp.ones(len(levels.sigma)), levels) == 0

    def constrain(z: Array) -> tuple[Spatial, Array]:
        v, weights = z[:sets], z[sets:].reshape(guide.share.shape)
        x, log_jacobian = guide.coordinate(v)
        sigma, log_prior = jax.vmap(space.sigma)(x)
        share, log_share_prior = _shares(weights, _SHARE_UNIT * guide.share, firmness, concentration)
        log_prior = jnp.where(idle, -(v**2) / 2, log_prior + log_jacobian)
        return Spatial(sigma, share), log_prior.sum() + log_share_prior

    def guided(z: Array, values: Spatial) -> Array:
        return guide.log_likelihood(*by_group(values._replace(sigma=z[:sets]), levels))

    def log_density(z: Array) -> Array:
        values, log_prior = constrain(z)
        return log_prior + guided(z, values)

    def correction(z: Array) -> Array:
        values, _ = constrain(z)
        return integrals.log_likelihood(*by_group(values, levels)) - guided(z, values)

    start = jnp.concatenate([jnp.zeros(sets), jnp.ones(guide.share.size)])
    steps = hmc.leapfrog_steps(start.size) + 1  # shares pressed against 0 are less normal than rates
    z = hmc.sample(log_density, start, key, settings.chains, settings.draws, attempt, steps, correction)
    return jax.vmap(jax.vmap(constrain))(z)[0]
