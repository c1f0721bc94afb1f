"""Effective draws a second of jcr and its baselines, in one run on the same cores.

    python experiments/benchmark/run.py [--quick] [--models jolly-seber,movement] [--out FILE]

Everything is in float64 and keeps 1,000 draws a data set (JAGS keeps more). ESS is bulk ESS, capped at the
number of draws, and the lower of the watched quantities'. jcr's time holds simulation, latent counts, refits
and summaries. A baseline's holds sampling alone: it is compiled once, gets a process on each core, and is
credited with the sum of their rates.
"""

import argparse
import dataclasses
import importlib
import time
import warnings
from typing import NamedTuple

import jolly_seber_jags
import numpy as np
import pandas as pd
from processes import CORES, alone, machine, on_each_core


class Case(NamedTuple):
    watched: tuple[str, ...]
    scenarios: tuple[int, ...]  # of one size, so that the baselines' padding wastes little
    replicates: int  # of each scenario, for jcr
    baseline: int  # of each scenario on each core, for NumPyro
    gibbs_batch: int  # each core gets one batch


CASES = {
    "jolly-seber": Case(("N",), (3, 4), 1024, 12, 8),
    "multisite": Case(("N", "site_sd"), (9, 10), 512, 4, 8),
    "movement": Case(("N", "sigma"), (8, 11), 128, 1, 1),
}


def bulk_ess(draws):
    from jcr.results.posterior import import_arviz

    return min(float(import_arviz().ess(np.asarray(draws, float)[None])), len(draws))


def datasets(name, scenarios, replicates):
    from jcr.studies.simulating import simulator_of

    simulators = [simulator_of(name, scenario, {}) for scenario in scenarios]
    return [simulate(0, replicate) for replicate in replicates for simulate in simulators]


def time_jcr(name, method, replicates, batch_size=None):
    import jcr
    from jcr.studies.design import as_design

    case, design = CASES[name], as_design(name)
    design = dataclasses.replace(design, fit={**design.fit[0], "method": method})
    warnings.simplefilter("ignore", jcr.ResultWarning)
    result = jcr.study(
        design, scenarios=case.scenarios, replicates=replicates, batch_size=batch_size, progress=False
    )
    table = result.replicates()
    ess = table[table["quantity"].isin(case.watched)].groupby(["scenario", "replicate"])["ess"].min()
    sizes = table[(table["quantity"] == "N") & (table["replicate"] == 1)]["estimate"]
    return {
        "data_sets": len(ess),
        "rate": ess.sum() / result.seconds["run"],
        "worst_ess": ess.min(),
        "compile_s": result.seconds["compile"],
        "mean_N": sizes.iloc[0],
    }


def time_numpyro(name, count, core, barrier):
    import jax
    from numpyro.infer import MCMC, NUTS

    from jcr.inference import compiling

    jax.config.update("jax_enable_x64", True)
    baseline = importlib.import_module(f"{name.replace('-', '_')}_numpyro")
    arrays = baseline.prepare(
        datasets(name, CASES[name].scenarios, range(core * count + 1, (core + 1) * count + 1))
    )

    def fit(key, *arrays):
        sampling, counting = jax.random.split(key)
        mcmc = MCMC(NUTS(baseline.model), num_warmup=500, num_samples=1000, progress_bar=False)
        mcmc.run(sampling, *arrays)
        return baseline.watched(counting, mcmc.get_samples(), *arrays)

    keys, started = jax.random.split(jax.random.key(core), len(arrays)), time.perf_counter()
    # Its best shot: the whole run as one program, with XLA's options or jcr's, whichever is the faster.
    programs = [jax.jit(fit).lower(keys[0], *arrays[0]).compile()]
    compile_s = time.perf_counter() - started
    programs.append(compiling.jit_for_speed(fit).lower(keys[0], *arrays[0]).compile())
    barrier.wait()
    timings = []
    for program in programs:
        started = time.perf_counter()
        draws = [jax.block_until_ready(program(key, *x)) for key, x in zip(keys, arrays, strict=True)]
        timings.append(time.perf_counter() - started)
    barrier.wait()
    ess = [min(bulk_ess(x) for x in each.values()) for each in draws]
    return {
        "data_sets": len(ess),
        "rate": sum(ess) / min(timings),
        "worst_ess": min(ess),
        "compile_s": compile_s,
        "mean_N": float(draws[0]["N"].mean()),
    }


def time_jags(name, draws, core, barrier):
    scenarios = CASES[name].scenarios
    (data,) = datasets(name, [scenarios[core % len(scenarios)]], [core // len(scenarios) + 1])
    barrier.wait()
    seconds, sizes = jolly_seber_jags.sample(data, int(data.truth["value"][0]), draws // 5, draws)
    ess = bulk_ess(sizes)
    return {"data_sets": 1, "rate": ess / seconds, "worst_ess": ess, "mean_N": sizes.mean()}


def time_gradients(name, core, barrier):
    """The limit: a first attempt's gradient evaluations and nothing else, if every draw were independent."""
    import jax
    import jax.numpy as jnp

    import jcr
    from jcr.inference import compiling, hmc

    jax.config.update("jax_enable_x64", True)
    program, walked = jcr.Program(name), []
    estimator, simulator = program._estimators[0], program._simulator

    def bare(log_density, start, key, chains, draws, attempt=0, steps=None, correction=None):
        count = (sum(hmc._WARM_UP) + draws) * (hmc.leapfrog_steps(start.size) if steps is None else steps)
        z = start + 0.01 * jnp.arange(chains)[:, None]
        walked.append(
            jax.lax.fori_loop(0, count, lambda _, z: z + 1e-9 * jax.vmap(jax.grad(log_density))(z), z).sum()
        )
        return jnp.broadcast_to(start, (chains, draws, start.size))

    def gradients(key, statistics):
        estimator.estimate(key, statistics, 0)  # the compiler drops all but what is returned
        return sum(walked)

    hmc.sample = bare
    keys = jax.random.split(jax.random.key(core), program._batch)
    scenarios = np.resize(CASES[name].scenarios, len(keys)) - 1
    statistics = compiling.jit(jax.vmap(lambda *x: estimator.statistics(simulator.simulate(*x).sample)))(
        keys, scenarios
    )
    compiled = compiling.jit_for_speed(jax.vmap(gradients)).lower(keys, statistics).compile()
    barrier.wait()
    started, rounds = time.perf_counter(), 0
    while time.perf_counter() - started < 3:
        rounds += np.isfinite(compiled(keys, statistics)).sum()
    return {"data_sets": rounds, "rate": 1000 * rounds / (time.perf_counter() - started)}


def together(parts):
    table = pd.DataFrame(parts)
    ways = {"data_sets": "sum", "rate": "sum", "worst_ess": "min", "compile_s": "max", "peak_gb": "sum"}
    return {**parts[0], **table.agg({name: way for name, way in ways.items() if name in table})}


def measure(name, quick):
    case = CASES[name]
    yield "jcr", alone(time_jcr, name, "hmc", case.replicates // (8 if quick else 1))
    yield "plain NumPyro", together(on_each_core(time_numpyro, name, 1 if quick else case.baseline))
    if quick:
        return
    replicates = -(-case.gibbs_batch * len(CORES) // len(case.scenarios))
    yield "jcr gibbs", alone(time_jcr, name, "gibbs", replicates, case.gibbs_batch)
    yield "bare gradients", together(on_each_core(time_gradients, name))
    if name == "jolly-seber" and jolly_seber_jags.installed():
        yield "JAGS", {**together(on_each_core(time_jags, name, 5000)), "peak_gb": None}
    elif name == "jolly-seber":
        print(jolly_seber_jags.ADVICE)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--models", default=",".join(CASES))
    parser.add_argument("--quick", action="store_true", help="jcr and NumPyro only, on a few data sets")
    parser.add_argument("--out", help="also write the table as CSV")
    arguments = parser.parse_args()
    print(
        machine(),
        "\nrate is effective draws a second; mean_N is for the first data set, as a check.",
        flush=True,
    )
    tables = []
    for name in arguments.models.split(","):
        table = pd.DataFrame(
            [{"model": name, "method": method, **row} for method, row in measure(name, arguments.quick)]
        )
        table.insert(4, "jcr_times", table["rate"][0] / table["rate"])
        print(
            table.to_string(index=False, na_rep="", float_format=lambda x: f"{x:,.{0 if x >= 100 else 2}f}"),
            flush=True,
        )
        tables.append(table)
        if arguments.out:
            pd.concat(tables).to_csv(arguments.out, index=False, float_format="%.4g")


if __name__ == "__main__":
    main()
