"""Each history's probability against a sum over every path of states, with losses and unequal intervals."""

from functools import cache
from itertools import product

import jax
import numpy as np
import pytest

from jcr.core.layout import Sample
from jcr.processes.deaths import LiveAndDead, Recoveries
from jcr.processes.recaptures import Recaptures
from jcr.processes.states import Moves

pytestmark = pytest.mark.usefixtures("x64")
T = 4


@cache
def rate(name, *shape):
    return np.random.default_rng(sum(map(ord, name))).uniform(0.1, 0.9, shape)


def every_history(states=1, deaths=False):
    rows = [
        (marks, lost, died)
        for marks in product(range(states + 1), repeat=T)
        if any(marks)
        for lost, died in [
            (False, -1),
            (True, -1),
            *((False, t) for t in range(np.flatnonzero(marks)[-1], T) if deaths),
        ]
    ]
    marks, lost, died = map(np.array, zip(*rows, strict=True))
    return rows, Sample(
        marks > 0, np.ones(len(rows)), lost, np.arange(len(rows)), np.maximum(marks - 1, 0), died=died
    )


def check(process, rows, sample, rates, states, step):
    """`step(t, before, after, marks, died)` is the chance of interval t's move, and of what is seen of it."""

    def chance(marks, lost, died):
        first, last = np.flatnonzero(marks)[[0, -1]]
        end = last if lost else T - (sample.died is None or not (sample.died >= 0).any())
        paths = ((marks[first], *later) for later in product(states, repeat=end - first))
        return sum(
            np.prod([step(first + i, x[i], x[i + 1], (*marks, 0), died) for i in range(end - first)])
            for x in paths
        )

    counts = process.reduce(sample, len(rows))
    found = jax.jit(lambda rates: process.log_prob(counts, rates).histories)(
        {k: x[None] for k, x in rates.items()}
    )
    np.testing.assert_allclose(np.exp(found), [chance(*row) for row in rows], rtol=1e-10)


def seen(p, caught):
    return p if caught else 1 - p


@pytest.mark.parametrize("form", ["m-array", "steady", "forward"])
def test_multistate(form):
    times = 1 if form == "steady" else T
    phi, p, psi = (
        np.broadcast_to(rate(x, 2, times, *n), (2, T, *n)) for x, n in (("phi", ()), ("p", ()), ("psi", (2,)))
    )
    psi = psi / psi.sum(axis=-1, keepdims=True)

    def step(t, r, s, marks, died):
        if not r or not s:
            return (not marks[t + 1]) * (not s) * (1 - phi[r - 1, t] if r else 1)
        return (
            (marks[t + 1] in (0, s))
            * phi[r - 1, t]
            * psi[r - 1, t, s - 1]
            * seen(p[s - 1, t + 1], marks[t + 1])
        )

    rates = {"phi": phi[:, :-1], "p": p, "psi": psi[:, :-1]}
    check(Moves(2, form == "steady", form == "forward"), *every_history(2), rates, range(3), step)


def test_trap_response():
    phi, p, c = rate("phi", T - 1), rate("p", T), rate("c", T)

    def step(t, before, after, marks, died):
        if not before or not after:
            return (not marks[t + 1]) * (not after) * (1 - phi[t] if before else 1)
        return phi[t] * seen((c if marks[t] else p)[t + 1], marks[t + 1])

    check(Recaptures(True), *every_history(), {"phi": phi, "p": p, "c": c}, range(2), step)


@pytest.mark.parametrize("form", ["live-dead", "seber", "brownie"])
def test_deaths(form):
    """The states are dead, in the study area, and away for good."""
    survival, recovery, stay = rate("survival", T), rate("recovery", T), np.append(rate("fidelity", T - 1), 1)
    p = np.append(rate("p", T), 0) * (form == "live-dead")

    def step(t, before, after, marks, died):
        if not before or not after:
            dying = (1 - survival[t]) * seen(recovery[t], died == t) if before else died != t
            return (not marks[t + 1]) * (not after) * dying
        moving = seen(stay[t], after == 1) if before == 1 else after == 2
        return (died != t) * survival[t] * moving * seen(p[t + 1] * (after == 1), marks[t + 1])

    rows, sample = every_history(deaths=True)
    rates = {"survival": survival, "recovery": recovery * (1 - survival if form == "brownie" else 1)}
    if form == "live-dead":
        return check(
            LiveAndDead(), rows, sample, rates | {"p": p[:-1], "fidelity": stay[:-1]}, range(3), step
        )
    once = np.flatnonzero(sample.histories.sum(axis=1) == 1)
    sample = sample.rows(once)._replace(group=np.arange(len(once)))
    return check(Recoveries(form == "brownie"), [rows[i] for i in once], sample, rates, range(3), step)
