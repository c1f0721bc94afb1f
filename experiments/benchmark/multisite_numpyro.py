"""The multi-site model in plain NumPyro, with one row for each animal, as a baseline.

It has jcr's default priors, sums out N_r and O_r, and uses nothing of jcr. The site rates are sampled on the
scale that suits each: log(rate × seen) where animals were caught, and non-centred where none was.
Every site must have been searched on every occasion, as in the bundled design.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as dist


def prepare(datasets):
    """For each data set: histories, first and last captures, which rows are real, and each site's count."""
    rows = max(int(data.freq.sum()) for data in datasets)
    prepared = []
    for data in datasets:
        home = np.zeros(len(data.freq), int)
        home[data.row] = data.site
        histories = np.repeat(data.histories, data.freq, axis=0)
        real = np.arange(rows) < len(histories)
        histories = np.pad(histories, ((0, rows - len(histories)), (0, 0)), constant_values=True)
        first, last = histories.argmax(axis=1), histories.shape[1] - 1 - histories[:, ::-1].argmax(axis=1)
        count = np.bincount(home, data.freq, len(data.sites.names))
        prepared.append((histories.astype(float), first, last, real, count))
    return prepared


def recursions(p, phi, entry):
    """The chance of being present and unmarked at t, and of never being caught after t."""
    unmarked, never_again = [entry[0]], [jnp.ones(())]
    for t in range(len(phi)):
        unmarked.append(unmarked[-1] * (1 - p) * phi[t] + entry[t + 1])
        never_again.append(1 - phi[-1 - t] + phi[-1 - t] * (1 - p) * never_again[-1])
    return jnp.stack(unmarked), jnp.stack(never_again[::-1])


def model(histories, first, last, real, count):
    occasions = histories.shape[1]
    p = numpyro.sample("p", dist.Uniform())
    phi = numpyro.sample("phi", dist.Uniform().expand([occasions - 1]).to_event())
    entry = numpyro.sample("entry", dist.Dirichlet(jnp.ones(occasions)))
    site_mu = numpyro.sample("site_mu", dist.Normal(0, 10))
    site_sd = numpyro.deterministic("site_sd", numpyro.sample("precision", dist.Gamma(0.1, 0.1)) ** -0.5)
    occupancy = numpyro.sample("occupancy", dist.Uniform())

    unmarked, never_again = recursions(p, phi, entry)
    seen = numpyro.deterministic("seen", p * unmarked.sum())
    survived = jnp.concatenate([jnp.zeros(1), jnp.cumsum(jnp.log(phi))])
    caught = histories.sum(axis=1)
    by_animal = (
        (jnp.log(unmarked) - survived)[first]
        + (jnp.log(never_again) + survived)[last]
        + caught * jnp.log(p)
        + (last - first + 1 - caught) * jnp.log1p(-p)
    )
    numpyro.factor("histories", jnp.where(real, by_animal, 0).sum())

    z = numpyro.sample("z", dist.Normal().expand(count.shape).to_event().mask(False))
    log_rate = jnp.where(count > 0, z - jnp.log(seen), site_mu + site_sd * z)
    rate = numpyro.deterministic("rate", jnp.exp(log_rate))
    log_prior = jnp.where(
        count > 0, dist.Normal(site_mu, site_sd).log_prob(log_rate), dist.Normal().log_prob(z)
    )
    occupied = jnp.log(occupancy) + count * log_rate - rate * seen
    by_site = jnp.where(count > 0, occupied, jnp.logaddexp(occupied, jnp.log1p(-occupancy)))
    numpyro.factor("sites", jnp.sum(log_prior + by_site))


def watched(key, samples, histories, first, last, real, count):
    """Draws of N and site_sd, with the leading axes of `samples`, which include the deterministic sites."""
    occupied_key, unseen_key = jax.random.split(key)
    rate, seen, occupancy = samples["rate"], samples["seen"][..., None], samples["occupancy"][..., None]
    chance = jax.nn.sigmoid(jax.scipy.special.logit(occupancy) - rate * seen)
    occupied = (count > 0) | jax.random.bernoulli(occupied_key, chance)
    unseen = jax.random.poisson(unseen_key, jnp.sum(occupied * rate * (1 - seen), axis=-1))
    return {"N": count.sum() + unseen, "site_sd": samples["site_sd"]}
