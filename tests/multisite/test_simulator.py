import jax
import numpy as np
import pytest

from jcr.errors import InputError
from jcr.families.multisite_simulator import SitePopulation
from jcr.processes.sites import register

BASE = {"occasions": 3, "sites": 6, "site_sd": 0.5, "p": 0.4, "phi": 0.7, "entry": [0.5, 0.3, 0.2]}
SCENARIOS = [
    {**BASE, "skipped": {"2": [1]}, "loss": 0.1, "unsampled": 3, "inhabited": True, **varied}
    for varied in ({"site_mu": 2, "occupancy": 0.5}, {"site_mu": 5, "site_sd": 2})
]


def simulated(simulator, scenario, replicates):
    habitat = simulator.family.process

    def one(key):
        sample, truth, complete = simulator.simulate(key, scenario)
        return habitat.reduce(sample, 1).by_site, truth, complete

    with jax.enable_x64(True):
        drawn = jax.jit(lambda keys: jax.lax.map(one, keys))(jax.random.split(jax.random.key(0), replicates))
    counts, truth, complete = jax.tree.map(np.asarray, drawn)
    return counts, dict(zip((q.label for q in simulator.quantities), truth.T, strict=True)), complete


def test_counts_have_the_means_of_the_model():
    counts, truth, _ = simulated(SitePopulation(SCENARIOS), 0, 2000)
    rate = np.exp(2 + 0.5**2 / 2)
    for draws, expected in [
        (truth["N"], 6 * 0.5 * rate),
        (truth["N_t[1]"], 6 * 0.5 * rate * 0.5),
        (truth["unsampled_N"], 3 * rate),
        (truth["unsampled_N_t[2]"], 3 * rate * (0.5 * 0.7 + 0.3)),
        (counts.caught[:, 0, 0, 0], 0.5 * rate * 0.5 * 0.4),
        (counts.caught[:, 0, 0, 1], 0.5 * rate * (0.5 * (1 - 0.4 * 0.1) * 0.7 + 0.3) * 0.4),
        (counts.lost[:, 0, 0, 0], 0.5 * rate * 0.5 * 0.4 * 0.1),
    ]:
        assert abs(draws.mean() - expected) < 4 * draws.std() / len(draws) ** 0.5
    assert not counts.caught[:, 0, 1, 0].any()
    assert (truth["N"] == sum(truth[f"N_site[{r}]"] for r in range(1, 7))).all()


def test_a_heavy_tail_is_not_cut_and_a_list_of_animals_holds_what_the_table_does():
    simulator = SitePopulation(SCENARIOS)
    tallied, truth, complete = simulated(simulator, 1, 60)
    assert complete.all()
    assert truth["N"].max() > 100 * simulator.register.rows

    simulator.register.tallies, simulator.register.rows = False, 3000
    listed, _, complete = simulated(simulator, 1, 60)
    assert (complete == (tallied.seen.sum(axis=(1, 2)) <= 3000)).all()
    assert 0 < complete.sum() < 60
    for a, b in zip(tallied, listed, strict=True):
        np.testing.assert_array_equal(a[complete], b[complete])


def test_a_long_study_lists_animals_with_room_for_the_tail():
    scenario = {"occasions": 60, "sites": 50, "expected_N": 3000, "site_sd": 1, "p": 0.2, "phi": 0.9}
    room = SitePopulation([scenario]).register
    totals = np.random.default_rng(0).lognormal(np.log(60) - 0.5, 1, (100_000, 50)).sum(axis=1)
    assert not room.tallies
    assert totals.max() < room.rows < register._MOST_CELLS / 600


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"expected_N": 100}, "either site_mu or expected_N"),
        ({"site_precision": 1}, "either site_sd or site_precision"),
        ({"sites": 0}, "sites must be a whole number"),
        ({"skipped": {"9": [1]}}, "site 9"),
        ({"skipped": {"2": [4]}}, "from 1 to 3"),
        ({"sites": 1, "skipped": {"1": [1, 2, 3]}}, "every occasion"),
        ({"skipped": [2]}, "table of sites"),
        ({"area": [1, 2]}, "list of 6"),
        ({"occupancy": 1.5}, "probability"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(InputError, match=message):
        SitePopulation([{**BASE, "site_mu": 2, **values}])
