"""A design that compiles in a second, for testing what drives studies."""

import jax
import jax.numpy as jnp

import jcr


def two_samples(key, occasions, N, p):
    caught = jax.random.uniform(key, (200, occasions)) < p
    return caught & (jnp.arange(200) < N)[:, None], {"N": N}


def doubled_catch(key, sample):
    """At p = 1/2 this is unbiased with variance N, so its measures are known."""
    estimate = 2 * sample.freq @ sample.histories[:, 0]
    return {"N": {"estimate": estimate, "lower": estimate - 19, "upper": estimate + 19}}


def design(**changes):
    values = {
        "simulate": {"model": two_samples, "occasions": 2, "p": 0.5},
        "vary": {"N": [100, 150]},
        "fit": doubled_catch,
        "replicates": 40,
    }
    return jcr.Design(**values | changes)


CHAPMAN = """
replicates = 300
fit = "chapman"
[simulate]
model = "closed"
occasions = 2
p = 0.5
[vary]
N = [100, 150]
"""
