"""What is refused, warned of or prepared before anything compiles."""

from dataclasses import replace

import jax
import numpy as np
import pytest

import jcr
from jcr.core.model import Settings
from jcr.errors import InputError
from jcr.families.movement import MovingPopulation
from jcr.processes.line import visits
from jcr.processes.line.habitat import Habitat
from jcr.processes.line.space import Space
from jcr.reviews.line_support import sigma_cautions
from jcr.status import Status

HMC = Settings("hmc")


@pytest.fixture(scope="module")
def data():
    return jcr.datasets.movement_example()


def changed(values, index, value):
    values = values.copy()
    values[index] = value
    return values


def test_the_example_says_that_it_is_simulated(data):
    assert "Simulated" in data.credit
    assert (len(data.sites.names), set(data.traits["sex"])) == (9, {"female", "male"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"start": None, "end": None}, "columns site, start and end"),
        (lambda s: {"end": changed(s.end, 1, 65)}, r"R2 \(to 65\) and R3 \(from 70\) leave a gap"),
        (lambda s: {"end": changed(s.end, 1, 75)}, r"R2 \(to 75\) and R3 \(from 70\) overlap"),
        (lambda s: {"end": changed(s.end, 8, np.inf)}, "R9 runs from 250 to inf"),
        (lambda s: {"sampled": changed(s.sampled, (3, 1), False)}, "R4 was not searched on occasion 2"),
    ],
)
def test_stretches_must_cover_a_line_and_be_searched_alike(data, change, message):
    with pytest.raises(InputError, match=message):
        jcr.fit("movement", replace(data, sites=replace(data.sites, **change(data.sites))))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": "~time"}, "sigma can differ only between groups"),
        ({"centre_share": "~time*sex"}, "centre_share can differ only between groups"),
        ({"priors": {"sigma": "normal(20, 5)"}}, "sigma is a distance"),
        ({"priors": {"sigma": "uniform"}}, "sigma is a distance"),
        ({"priors": {"sigma": "uniform(-1, 5)"}}, "sigma is a distance"),
        ({"priors": {"centre_share": "dirichlet(1, 2)"}}, "1 or 9 values"),
        ({"centres": [301]}, "runs from 0 to 300"),
        ({"centres": "middle"}, "as numbers"),
    ],
)
def test_bad_options_are_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        jcr.fit(jcr.Movement(**options), data)


def test_data_without_sites_and_past_the_limits_are_refused(data):
    with pytest.raises(InputError, match="needs the stretch of each capture"):
        jcr.fit("movement", "harvestmen")
    with pytest.raises(InputError, match="at most 10,000 captures"):
        jcr.fit("movement", replace(data, freq=100 * data.freq), method="gibbs")


def test_the_statistics_do_not_grow_with_the_animals(data):
    few, many = (jcr.Movement()._prepare(replace(data, freq=k * data.freq), [], HMC) for k in (1, 10**6))
    assert jax.tree.map(np.shape, few.statistics) == jax.tree.map(np.shape, many.statistics)
    assert many.statistics.counts.visits.freq.sum() == 10**6 * data.freq.sum()


def test_all_32_sharing_patterns_are_one_program(data):
    problems = jcr.Movement()._candidates(data, ["sex"], HMC)
    assert len({tuple(problem.statistics.shared.values()) for problem in problems.values()}) == 32
    assert len({problem.estimator for problem in problems.values()}) == 1
    estimator, evidence, _ = problems["p(1) phi(time) entry(time) sigma(sex) centre_share(1)"]
    levels = Space(estimator.bound.family.process.habitat, estimator.bound).levels(evidence.shared)
    assert [level.tolist() for level in levels] == [[0, 1], [0, 0]]


@pytest.mark.parametrize(
    ("freq", "sigma", "message"),
    [
        ([9, 3, 0], 10, "Only 3 animals moved"),
        ([9, 30, 20], 200, "longer than the whole line"),
        ([10**6, 30, 1], 0.05, "crossed a whole stretch"),
        ([9, 30, 2], 10, None),
    ],
)
def test_a_weak_sigma_is_warned_of(freq, sigma, message):
    line = Habitat(tuple("abc"), np.arange(4) * 30.0, 0, np.arange(3))
    patterns = visits.Visits(np.array([[[2, 0, 0], [1, 1, 0], [1, 0, 1]]]), np.array([freq]))
    found = sigma_cautions(line, patterns, None, np.full(10, float(sigma)))
    assert [message in text for text in found] == [True] * (message is not None)


@pytest.mark.usefixtures("x64")
def test_a_study_gives_a_status_where_it_cannot_fit(monkeypatch):
    monkeypatch.setattr(visits, "MOST_PATTERNS", 48)
    scenario = {"occasions": 6, "stretches": 6, "length": 60, "p": 0.9, "phi": 0.9}
    cases = [{"N": 30, "sigma": 9}, {"N": 30, "sigma": 0}, {"N": 300, "sigma": 30}]
    simulator = MovingPopulation([scenario | case for case in cases])
    bound = jcr.Movement()._bind(simulator.layout, Settings("hmc", study=True))
    status = jax.jit(
        lambda s: bound.family.screen(bound, bound.evidence(simulator.simulate(jax.random.key(0), s)[0]))
    )
    assert [int(status(s)) for s in range(3)] == [Status.OK, Status.UNDEFINED, Status.TOO_MANY_ANIMALS]
