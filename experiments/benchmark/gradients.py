"""The sampler's limit: a first attempt's gradients and nothing else, if every draw were independent."""

import time

import numpy as np

OCCASIONS, DRAWS, CHAINS = 6, 500, 2
BATCHES = (16, 64, 256)
_SLOPE_SQUARED = 8 / np.pi


def by_hand(z, counts):
    """The gradient of Jolly-Seber's log posterior in jcr's coordinates, with nothing differentiated for it.

    `z` has 11 rows: p, five of phi, and five pieces of the entry shares' stick. Every column is a chain, and
    `counts` is a `Statistics` with time first. The priors are uniform, and flat on N.
    """
    import jax.numpy as jnp

    root, height = jnp.sqrt(_SLOPE_SQUARED + z * z / 4), _SLOPE_SQUARED + z * z / 2
    chance, inverse = 1 / (1 + jnp.exp(-z * root)), 1 / (root * height)
    p, phi, piece, last = chance[0], chance[1:OCCASIONS], chance[OCCASIONS:], OCCASIONS - 1
    stick, unmarked, chi = [1], [piece[0]], [1]
    for t in range(last):
        stick.append(stick[t] * (1 - piece[t]))
        unmarked.append(unmarked[t] * (1 - p) * phi[t] + stick[-1] * (piece[t + 1] if t + 1 < last else 1))
        chi.insert(0, 1 - phi[last - 1 - t] * (1 - (1 - p) * chi[0]))
    seen = counts.first_caught.sum(axis=0) + 1
    shared = seen / sum(unmarked)

    # Backwards through the unmarked and the stick, then forwards through chi.
    by_unmarked = by_stick = counts.first_caught[last] / unmarked[last] - shared
    by_p, by_phi, by_piece = 0, [0] * last, [0] * last
    for t in reversed(range(last)):
        by_p, by_phi[t] = by_p - by_unmarked * unmarked[t] * phi[t], by_unmarked * unmarked[t] * (1 - p)
        by_unmarked = counts.first_caught[t] / unmarked[t] - shared + by_unmarked * (1 - p) * phi[t]
        by_piece[t] = (by_unmarked - by_stick) * stick[t]
        by_stick = by_unmarked * piece[t] + by_stick * (1 - piece[t])
    by_chi = 0
    for t in range(last):
        by_chi = counts.last_released[t] / chi[t] + (by_chi * phi[t - 1] * (1 - p) if t else 0)
        by_p, by_phi[t] = by_p - by_chi * phi[t] * chi[t + 1], by_phi[t] - by_chi * (1 - (1 - p) * chi[t + 1])

    # What is left is a power of each chance, and of one less it.
    none = jnp.zeros_like(counts.caught[:last])
    up = jnp.concatenate([(counts.caught.sum(axis=0) - seen)[None], counts.known_alive[:last], none]) + 1
    later = none + np.arange(last)[::-1, None]
    down = jnp.concatenate([counts.missed.sum(axis=0)[None], none, later]) + 1
    by_logit = (jnp.stack([by_p, *by_phi, *by_piece]) * chance + up) * (1 - chance) - down * chance
    slope = height * height * inverse
    return by_logit * slope + z * inverse * (root - slope / 4)


def check_by_hand(counts):
    import jax
    import jax.numpy as jnp

    from jcr.inference import transforms
    from jcr.likelihoods.open_population import jolly_seber_given_seen, seen_probability

    def log_density(z):
        (rates, first), (entry, second) = (
            transforms.probability(z[:OCCASIONS]),
            transforms.shares(z[OCCASIONS:]),
        )
        arguments = rates[0], rates[1:], entry
        return (
            jolly_seber_given_seen(counts, *arguments)
            - jnp.log(seen_probability(*arguments))
            + first
            + second
        )

    z = np.linspace(-1, 1, 2 * OCCASIONS - 1)
    found = jax.jit(by_hand)(z[:, None], jax.tree.map(lambda x: x[:, None], counts))
    np.testing.assert_allclose(found[:, 0], jax.jit(jax.grad(log_density))(z), rtol=1e-9)


def walk(gradient, z, steps):
    import jax

    from jcr.inference.schedule import WARM_UP

    return jax.lax.fori_loop(0, (sum(WARM_UP) + DRAWS) * steps, lambda _, z: z + 1e-9 * gradient(z), z)


def hand_written(name, scenarios, batch):
    """A function that walks for a batch of data sets, and its arguments."""
    import jax

    import jcr
    from jcr.inference.hmc import leapfrog_steps
    from jcr.likelihoods.open_population import statistics

    data = jcr.simulate(name, scenario=scenarios[0])
    counts = statistics(data.histories, data.freq)
    check_by_hand(counts)
    z = np.zeros((2 * OCCASIONS - 1, CHAINS * batch))
    columns = jax.tree.map(lambda x: np.tile(x[:, None], z.shape[1]), counts)
    return lambda z, counts: walk(lambda z: by_hand(z, counts), z, leapfrog_steps(len(z))), (z, columns)


def rewritten(name, scenarios, batch):
    """The same with the gradients that jcr derives. What they are made from is computed as well."""
    import jax
    import jax.numpy as jnp

    import jcr
    from jcr.inference import hmc

    program, sample, walked = jcr.Program(name), hmc.sample, []
    estimator, simulator = program._estimators[0], program._simulator

    class Bare(hmc.Schedule):
        def run(self, start, key, draws):
            z = walk(self.target.force, start[:, None] + 0.01 * np.arange(self.chains)[:, None], self.steps)
            return jnp.broadcast_to(z.T[:, :, None], (*z.T.shape[:2], draws, len(z)))

    def noted(*arguments, **options):
        draws = sample(*arguments, **options)
        walked.append(draws[:, 0].sum())
        return draws

    def gradients(key, statistics):
        hmc.sample, hmc.Schedule = noted, Bare
        estimator.estimate(key, statistics, 0)  # the compiler drops all but what is returned
        return sum(walked)

    def simulated(key, scenario):
        return estimator.statistics(simulator.simulate(key, scenario).sample)

    def all_gradients(*arguments):
        try:
            return jax.vmap(gradients)(*arguments)
        finally:
            hmc.sample, hmc.Schedule = sample, Bare.__base__

    keys = jax.random.split(jax.random.key(0), batch)
    return all_gradients, (keys, jax.jit(jax.vmap(simulated))(keys, np.resize(scenarios, batch) - 1))


def time_gradients(name, scenarios, core, barrier):
    """The best rate of any gradient at hand, in any size of batch."""
    import jax

    from jcr.inference import compiling

    jax.config.update("jax_enable_x64", True)
    rates = []
    for make in [rewritten, *[hand_written] * (name == "jolly-seber")]:
        for batch in BATCHES[: 3 if name == "jolly-seber" else 2]:
            function, arguments = make(name, scenarios, batch)
            compiled = compiling.jit_for_speed(function).lower(*arguments).compile()
            barrier.wait()
            started, rounds = time.perf_counter(), 0
            while time.perf_counter() - started < 2:
                assert np.isfinite(compiled(*arguments)).all()
                rounds += 1
            rates.append(CHAINS * DRAWS * batch * rounds / (time.perf_counter() - started))
    return {"rate": max(rates)}
