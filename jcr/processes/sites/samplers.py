"""What the samplers need to be quick on many sites."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcr.bound import Bound
from jcr.contract import Census, Evidence, Rates, Sweep, Target, Values
from jcr.errors import InputError
from jcr.inference import variates
from jcr.parameters.means import Means
from jcr.processes.sites.occupation import Occupation
from jcr.processes.sites.site_draws import draw_log_rate, expected_unseen
from jcr.processes.superpopulation import (
    DEMOGRAPHY,
    GIBBS_THINNING,
    draw_demography,
    require_conjugate,
    scattered_start,
)
from jcr.processes.turnover import Turnover, draw_turnover

_CONJUGATE = {"site_mu": "normal", "site_precision": "gamma", "occupancy": "beta"}


def guess(occupation: Occupation, evidence: Evidence) -> list[Rates]:
    """site_mu starts at the log of the typical number seen."""
    counts, habitat = evidence.counts, occupation.habitat
    seen, found = counts.by_site.seen, jnp.sum(counts.by_site.seen > 0, axis=1)
    typical = jnp.sum(jnp.log(jnp.maximum(seen, 1)), axis=1) / jnp.maximum(found, 1)
    entered = counts.by_kind.first_caught.sum(axis=1)
    entered = jnp.repeat(entered, len(habitat.strata["entry"]) // len(entered), axis=0)
    rough = {"entry": entered, "site_mu": typical[:, None], "occupancy": (found + 1) / (seen.shape[1] + 2)}
    return [rough | occupation.variation.guess(seen)]


def targets(occupation: Occupation, bound: Bound, evidence: Evidence, attempt: Array) -> list[Target]:
    """The rates are integrated out, so sites add no dimension and no funnel.

    A closed-form expansion of the integrals steers each path, and the quadrature accepts or rejects its end.
    """
    habitat, counts, site_mu = occupation.habitat, evidence.counts, bound.parts["site_mu"]
    estimated = np.flatnonzero(site_mu.cells.free.any(axis=1))[: site_mu.size]
    variation = occupation.variation
    place = variation.placing(bound, counts.by_site.seen)

    def constrain(z: Array) -> tuple[Values, Array]:
        """The data fix the rate at which animals are seen far better than either of its factors. So the
        coordinate of site_mu is site_mu + log seen, a shift that nearly frees it from the demography.
        """
        pieces = bound.pieces(z)
        values, log_prior = bound.constrain({name: pieces.pop(name) for name in DEMOGRAPHY}, evidence.shared)
        own = {name: pieces.pop(name) for name in variation.placed}
        log_seen = jnp.log(habitat.log_prob(counts, bound.rates(values)).ever)
        shift = log_seen.mean(axis=1)
        shift = shift if len(shift) in (1, len(estimated)) else shift[estimated]
        pieces["site_mu"] -= jnp.pad(
            jnp.broadcast_to(shift, estimated.shape), (0, site_mu.size - len(estimated))
        )
        others, log_others = bound.constrain(pieces)
        rates = bound.rates(others)
        expected = occupation.typical(rates, habitat.searched) + log_seen[:, habitat.kind]
        placed, log_placed = place(own, rates, expected)
        return values | others | placed, log_prior + log_others + log_placed

    def rough_density(z: Array) -> Array:
        values, log_prior = constrain(z)
        chance = habitat.log_prob(counts, rates := bound.rates(values))
        return log_prior + chance.histories.sum() + occupation.log_prob(evidence, chance, rates, rough=True)

    def correction(z: Array) -> Array:
        rates = bound.rates(constrain(z)[0])
        log_seen = jnp.log(habitat.log_prob(counts, rates).ever)
        exact, rough = (occupation.total_log_counts(counts, log_seen, rates, x) for x in (False, True))
        return exact - rough

    start, steps = bound.start(guess(occupation, evidence)[0]), lambda usual: variation.steps * usual
    return [Target(start, rough_density, lambda z: constrain(z)[0], correction, steps)]


def require_gibbs(bound: Bound) -> None:
    """Refuse what the Gibbs steps cannot draw."""
    require_conjugate(bound)
    if not isinstance(bound.parts["site_mu"], Means):
        raise InputError("The gibbs method cannot fit covariates on site_mu. Use hmc.")
    for name, prior in bound.priors().items():
        if name not in DEMOGRAPHY and _CONJUGATE.get(name) != prior.family:
            raise InputError(
                "The gibbs method needs a normal prior on site_mu, a gamma on site_precision and a beta on "
                f"occupancy, not {prior} on {name}. Use hmc."
            )


def _draw_spread(key: Array, bound: Bound, values: Values, log_rate: Array, occupied: Array) -> Values:
    """Draw given the (groups, sites) log rates of occupied sites. The others are integrated out."""
    keys, number, parts, priors = jax.random.split(key, 3), occupied.sum(axis=1), bound.parts, bound.priors()
    values, site_mu = dict(values), parts["site_mu"]
    if isinstance(site_mu, Means) and site_mu.size:
        (mean, sd), variance = priors["site_mu"].args, bound.rates(values)["site_sd"] ** 2
        sites, total = (
            site_mu.pool(x.sum(axis=1, keepdims=True)) for x in (1.0 * occupied, occupied * log_rate)
        )
        sites, total = (x / site_mu.cells.free.shape[1] for x in (sites, total))  # pooling repeats them
        precision = sd**-2 + sites / variance
        noise = variates.normal(keys[0], sites.shape) / jnp.sqrt(precision)
        values["site_mu"] = (mean / sd**2 + total / variance) / precision + noise
    if parts["site_sd"].size:
        (shape, rate), squares = (
            priors["site_precision"].args,
            (log_rate - bound.rates(values)["site_mu"]) ** 2,
        )
        log_gamma = variates.log_gamma(keys[1], shape + number.sum()[None] / 2)
        values["site_sd"] = jnp.sqrt(rate + jnp.sum(occupied * squares) / 2) * jnp.exp(-log_gamma / 2)
    if "occupancy" in parts:
        values["occupancy"] = parts["occupancy"].gibbs(keys[2], number, occupied.shape[1] - number)
    return values


def sweeps(occupation: Occupation, bound: Bound, evidence: Evidence) -> list[Sweep]:
    """The published data augmentation (Pezzott 2019), with an exact draw for its Metropolis step on rates.

    It uses no quadrature, and so checks the other sampler.
    """
    habitat, counts = occupation.habitat, evidence.counts
    n, pooled = counts.by_site.seen, habitat.by_stratum(counts.by_site)

    def step(key: Array, state: tuple[Values, Census]) -> tuple[Values, Census]:
        (values, sites), keys = state, jax.random.split(key, 7)
        rates = bound.rates(values)
        seen, (mean, sd, occupancy) = (
            habitat.log_prob(counts, rates).ever[:, habitat.kind],
            occupation.spread(rates),
        )
        # The draw of their spread integrates out the rates of vacant sites, so they are drawn afresh here.
        log_rate = jnp.where(
            sites["occupied"], sites["log_rate"], mean[:, :1] + sd * variates.normal(keys[0], n.shape)
        )
        log_odds = jax.scipy.special.logit(occupancy) - jnp.exp(jnp.minimum(log_rate, 80)) * seen
        occupied = (n > 0) | (variates.uniform(keys[1], n.shape) < jax.nn.sigmoid(log_odds))
        unseen = variates.poisson(keys[2], expected_unseen(occupied, log_rate, seen))

        turnover = draw_turnover(
            keys[3], counts.by_kind, habitat.pool(unseen, axis=-1), *habitat.by_kind(rates)
        )
        exposed = jnp.sum(turnover.present * habitat.sampled, axis=1)
        values = values | draw_demography(
            keys[4], bound, pooled, Turnover(*(x.sum(axis=1) for x in turnover)), exposed
        )
        log_rate = draw_log_rate(keys[5], n + unseen, mean[:, :1], sd)
        return _draw_spread(keys[6], bound, values, log_rate, occupied), {
            "occupied": occupied,
            "log_rate": log_rate,
        }

    def start(key: Array) -> tuple[Values, Census]:
        return scattered_start(key, bound, evidence), {"occupied": n > 0, "log_rate": jnp.log(2 * n + 1)}

    return [Sweep(start, step, lambda state: state, GIBBS_THINNING)]
