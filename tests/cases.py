"""One row for each family, and for each of its processes that differs in kind.

`test_every_model` reads it.
"""

from typing import NamedTuple


class Case(NamedTuple):
    model: str
    simulate: (
        dict  # few occasions, so that every history turns up, and enough animals for the methods to agree
    )
    options: dict = {}  # noqa: RUF012
    fitted: bool = True  # False if a row of the same family is fitted already
    listed: bool = True  # False if its histories are too many to list, so that its own tests must do so

    @property
    def design(self):
        return {
            "simulate": {"model": self.model, **self.simulate},
            "fit": {"model": self.model, **self.options},
        }


OPEN = {"occasions": 4, "N": 3000, "p": 0.5, "phi": 0.8}
MARKED = {"occasions": 4, "marked": 600, "loss": 0.05}
AGED = {"groups": {"stage": ["young", "adult"]}, "initial_age": "stage", "age_classes": [0, 1]}
BY_AGE = {"initial_age": "stage", "age_classes": [0, 1]}
GAPS = {"intervals": [1, 2, 0.5]}

TRAPPED = {
    "traps": 16,
    "trap_spacing": 30,
    "density": 60,
    "g0": 0.3,
    "sigma": 20,
    "buffer": 80,
    "spacing": 16,
}

CASES = {
    "closed": Case(
        "closed",
        {"occasions": 4, "N": 3000, "p_formula": "~trend", "p_coef": [-1, 0.2], "link": {"p": "cloglog"}},
        {"p": "~trend", "link": {"p": "cloglog"}},
    ),
    "closed, Mbh": Case(
        "closed", {"occasions": 4, "N": 100, "p": 0.3}, {"p": "~behaviour", "heterogeneity": "mixture"}, False
    ),
    "jolly-seber": Case(
        "jolly-seber", OPEN | GAPS | {"loss": 0.05}, {"phi": "~1", "fix": {"p[2]": 0.5}} | GAPS
    ),
    "cjs": Case(
        "cjs",
        MARKED
        | {"marked": 120, "p_formula": "~behaviour", "p_coef": [-0.4, 1], "changing_traits": ["mass"]}
        | {"phi_formula": "~since_marking+mass", "phi_coef": [0.5, 0.8, 0.5], "age_classes": [0, 1]},
        {"p": "~behaviour", "phi": "~since_marking+mass", "age_classes": [0, 1]},
    ),
    "cjs, mixture": Case(
        "cjs",
        {
            "occasions": 6,
            "marked": 4000,
            "phi": 0.9,
            "p_formula": "~class",
            "p_coef": [1.5, -2.5],
            "class_share": 0.4,
        },
        {"phi": "~1", "heterogeneity": "mixture"},
    ),
    "robust": Case(
        "robust",
        OPEN | {"occasions": 6, "periods": [2, 2, 2], "leave": 0.3},
        {"periods": [2, 2, 2], "p": "~1", "phi": "~1", "emigration": "random"},
        False,
    ),
    "robust, Mbh": Case(
        "robust",
        OPEN
        | {
            "occasions": 6,
            "periods": [4, 2],
            "N": 20_000,
            "p": 0.4,
            "behaviour": 0.7,
            "p_gap": 2,
            "p_share": 0.4,
        },
        {
            "periods": [4, 2],
            "p": "~behaviour",
            "phi": "~1",
            "heterogeneity": "mixture",
            "fix": {"p_share": 0.4},
        },
    ),
    "multisite": Case(
        "multisite",
        {"occasions": 3, "p": 0.5, "phi": 0.8, "sites": 80, "site_mu": 3.5, "site_sd": 0.6, "occupancy": 0.7}
        | {"skipped": {"2": [1]}},
        {"phi": "~1", "fix": {"entry[1]": 1 / 3}},
    ),
    "movement": Case(
        "movement",
        OPEN | {"occasions": 3, "stretches": 3, "length": 90, "sigma": 25},
        {"phi": "~1", "fix": {"p": 0.5}},
    ),
    "multistate": Case(
        "multistate",
        MARKED | {"states": 2, "phi": [0.8, 0.6], "p": [0.7, 0.5], "psi": [[0.7, 0.3], [0.2, 0.8]]},
    ),
    "multistate, linear": Case(
        "multistate",
        MARKED | AGED | GAPS | {"states": 2, "phi": 0.7, "p": 0.5, "psi": 0.3, "traits": ["mass"]},
        {"phi": "~age+mass", "psi": "~state:to+time"} | BY_AGE | GAPS,
        False,
    ),
    "known-fate": Case("known-fate", MARKED | {"survival": [0.9, 0.7, 0.8, 0.85]}, {"survival": "~time"}),
    "recovery": Case(
        "recovery",
        MARKED
        | AGED
        | {"marked": 2000, "survival_formula": "~age", "survival_coef": [-0.5, 1], "recovery": 0.3},
        {"survival": "~age"} | BY_AGE,
    ),
    "recovery, Brownie": Case(
        "recovery",
        MARKED | {"survival": 0.6, "recovery": 0.1},
        {"brownie": True, "fix": {"survival": 0.5}},
        False,
    ),
    "live-dead": Case(
        "live-dead", MARKED | GAPS | {"survival": 0.7, "p": 0.5, "recovery": 0.4, "fidelity": 0.8}, GAPS
    ),
    "pradel": Case("pradel", OPEN | GAPS | {"loss": 0.1, "recruitment": 0.3}, {"recruitment": "~1"} | GAPS),
    "removal": Case(
        "removal", {"occasions": 4, "N": 3000, "p": 0.35, "covariates": {"effort": [2, 1, 1, 3]}}
    ),
    "scr": Case("scr", TRAPPED | {"occasions": 4, "loss": 0.05}, listed=False),
    "open-scr": Case(
        "open-scr", TRAPPED | {"periods": [2, 2], "phi": 0.7}, {"periods": [2, 2]}, False, False
    ),
}
