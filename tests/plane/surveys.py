"""Small surveys, and their likelihood written out as loops over points, occasions and lives."""

import math
import warnings
from itertools import combinations_with_replacement

import jax
import numpy as np
import pandas as pd

import jcr
from jcr.families.matching import matched
from jcr.families.options import make_settings

TRAPS = pd.DataFrame({"trap": list("ABCD"), "x": [0, 30, 5, 40], "y": [0, 0, 25, 30], "bait": [0, 1, 3, 2.5]})
USAGE = np.array([[1, 1, 0.5, 1], [2, 1, 1, 0], [1, 0, 1, 1], [1, 2, 1, 1]])  # (occasions, traps)
MASK = pd.DataFrame(
    [(x, y, x * y / 900) for x in range(-20, 61, 20) for y in range(-20, 61, 20)], columns=["x", "y", "wet"]
)
ONE_TRAP = {"a": "1A 2A 4B", "b": "2C", "c": "1D 3D-", "d": "3C 4A", "e": "2C"}  # a minus marks a loss
SEVERAL = ONE_TRAP | {"f": "1A 1B 2B 4D 4B"}
MASS = dict(zip("abcdef", [10, 12, 9, 15, 12.5, 11], strict=True))


def read(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcr.ResultWarning)
        return jcr.read(*arguments, **options)


def records(animals):
    rows = [
        (a, int(x[0]), x[1], int("-" in x), MASS[a], "fm"[a > "b"])
        for a, own in animals.items()
        for x in own.split()
    ]
    return pd.DataFrame(rows, columns=["id", "occasion", "trap", "lost", "mass", "sex"])


def survey(animals):
    usage = {f"usage{t + 1}": x for t, x in enumerate(USAGE)}
    return read(records(animals), traps=TRAPS.assign(**usage), mask=MASK)


def prepared(model, data, method="ml", **settings):
    (model,), data = matched([model], data, [])
    return model._prepare(data, [], make_settings(model, method, **settings))


def once(function, *arguments):
    """Run a function that is not worth optimising."""
    return jax.jit(function, compiler_options={"xla_backend_optimization_level": 0})(*arguments)


def hazard(detection, d, intercept, sigma, z=None):
    if detection == "hazard-halfnormal":
        return intercept * math.exp(-(d**2) / 2 / sigma**2)
    if detection == "hazard-rate":
        return -math.log1p(intercept * math.expm1(-((max(d, 1e-6) / sigma) ** -z)))
    return -math.log1p(
        -intercept * math.exp(-d / sigma if detection == "exponential" else -(d**2) / 2 / sigma**2)
    )


def stays(phi, entry):
    """Every first and last period, with its probability, and that without the death that ends it."""
    for first, last in combinations_with_replacement(range(len(entry)), 2):
        lasting = entry[first] * math.prod(phi[first:last])
        yield first, last, lasting * (1 - [*phi, 0][last]), lasting


def while_present(model, history, point, detection, period, first, last):
    """`detection(occasion, trap, marked, here)` gives the parameters."""
    y, chance, known = np.zeros(USAGE.shape, int), 1.0, set()
    for x in history.split():
        y[int(x[0]) - 1, "ABCD".index(x[1])] += 1
    distances = np.hypot(TRAPS["x"].to_numpy() - point[0], TRAPS["y"].to_numpy() - point[1])
    for t, usage in enumerate(USAGE):
        known = known if period[t] == period[t - 1] else set()
        if not first <= period[t] <= last or ("-" in history and not y[t:].any()):
            chance *= not y[t].any()
            continue
        e = usage * [
            hazard(model.detection, d, *detection(t, k, bool(known), k in known))
            for k, d in enumerate(distances)
        ]
        if model.detector == "count":
            chance *= math.prod(x**n * math.exp(-x) / math.factorial(n) for x, n in zip(e, y[t], strict=True))
        elif model.detector == "proximity":
            chance *= np.where(y[t], -np.expm1(-e), np.exp(-e)).prod()
        else:
            chance *= -math.expm1(-e.sum()) * (e @ y[t]) / e.sum() if y[t].any() else math.exp(-e.sum())
        known |= set(np.flatnonzero(y[t]))
    return chance


def lives(model, history, detection, density, period=(0, 0, 0, 0), phi=(), entry=(1,)):
    """For each first and last period, the expected number of animals that have them and this history."""
    found, end = {}, period[int(history.split()[-1][0]) - 1] if "-" in history else None
    for first, last, whole, lasting in stays(phi, entry):
        weight = whole if end is None else lasting * (last == end)
        found[first, last] = weight * sum(
            0.04 * density(point) * while_present(model, history, point, detection, period, first, last)
            for point in MASK.to_numpy()
        )
    return found


def expected_animals(*arguments, **options):
    return sum(lives(*arguments, **options).values())
