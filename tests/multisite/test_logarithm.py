"""The vectorised logarithm against NumPy's."""

import jax
import jax.numpy as jnp
import numpy as np

from jcr.likelihoods.logarithm import log


def test_it_is_within_two_units_in_the_last_place(x64):
    random = np.random.default_rng(1)
    edges = np.array([0.5**0.5, 1, 2**0.5, 2])
    x = np.concatenate(
        [
            np.exp(random.uniform(-708, 709, 50_000)),
            random.uniform(0.5, 2, 50_000),
            1 + random.normal(0, 1e-9, 1000),
            *(np.nextafter(edges, side) for side in (0, edges, 3)),
        ]
    )
    np.testing.assert_array_max_ulp(np.asarray(jax.jit(log)(x)), np.log(x), 2)


def test_values_that_have_no_finite_logarithm(x64):
    found = jax.jit(log)(np.array([0.0, -0.0, np.inf, -1, -np.inf, np.nan]))
    np.testing.assert_array_equal(found, [-np.inf, -np.inf, np.inf, np.nan, np.nan, np.nan])


def test_derivatives(x64):
    x = jnp.asarray(4.0)
    assert (jax.grad(log)(x), jax.grad(jax.grad(log))(x)) == (1 / 4, -1 / 16)
