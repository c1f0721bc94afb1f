"""What a simulator supplies, and the layout of a simulated study."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd

from jcr.core.layout import Layout, Sample
from jcr.core.lazy import AnyArray
from jcr.core.options import whole_number
from jcr.core.quantities import Quantity
from jcr.errors import InputError

if TYPE_CHECKING:
    from jax import Array

Scenario = Mapping[str, Any]

MOST_OCCASIONS = 1000


class Simulated(NamedTuple):
    """One data set and its truth."""

    sample: Sample
    truth: AnyArray  # (quantities,)
    complete: "AnyArray | bool" = True  # False if more animals were drawn than the sample has rows for


class Fieldwork(NamedTuple):
    """What `jcr.plan` needs to know of a simulator, by the names of its values."""

    effort: str = "p"  # what more effort raises: a probability, or `marked`
    survival: str | None = None  # what may drop
    answer: str | None = None  # what a plan is about if there is no N, unless that is survival
    size: str = "N"  # what stands for N


class Simulator(ABC):
    """Draws data sets for scenarios that share their shapes.

    It is built from those scenarios, which agree on every key of `structure`. Keys in `parameters` may
    differ between them, and become arrays (see `Values`), so that one compilation serves them all.
    """

    structure: ClassVar[tuple[str, ...]] = ("occasions", "groups", "sampled", "covariates")
    parameters: ClassVar[tuple[str, ...]]
    handed_on: ClassVar[tuple[str, ...]] = ()  # the keys that its model takes, if a design names no fit
    fieldwork: ClassVar[Fieldwork] = Fieldwork()

    layout: Layout
    quantities: Sequence[Quantity]

    @abstractmethod
    def __init__(self, scenarios: Sequence[Scenario]) -> None: ...

    @classmethod
    def from_pilot(cls, values: Mapping[str, float], data: Mapping[str, Any]) -> dict[str, Any]:
        """What a plan takes from a pilot's estimates and data, beyond the means of its rates."""
        if "marked" not in cls.parameters or "N" in cls.parameters:
            return {}
        return {"marked": max(1, round(data["animals"] / data["occasions"]))}

    @abstractmethod
    def simulate(self, key: "Array", scenario: "Array | int") -> Simulated:
        """Draw one data set: a pure function. `scenario` indexes those given, from 0."""

    def layout_of(self, scenario: int) -> Layout:
        """One scenario's own, where that differs in more than its shapes."""
        return self.layout


def planned_layout(scenario: Scenario) -> Layout:
    """Read `occasions`, `sampled`, `covariates` (of occasions) and `groups = {sex = ["f", "m"]}`."""
    occasions = whole_number(scenario.get("occasions"), "occasions", 2, MOST_OCCASIONS)
    sampled = scenario.get("sampled", [1] * occasions)
    if not isinstance(sampled, list) or len(sampled) != occasions or any(x not in (0, 1) for x in sampled):
        raise InputError(f"sampled must list a 0 or a 1 for each of the {occasions} occasions.")
    table = pd.DataFrame(
        {"label": [str(t + 1) for t in range(occasions)], "sampled": np.array(sampled, bool)}
    )
    covariates = scenario.get("covariates", {})
    if not isinstance(covariates, Mapping):
        raise InputError("Write covariates as a table, such as {effort = [1, 2, 2]}.")
    for name, values in covariates.items():
        if name in table or not isinstance(values, list) or len(values) != occasions:
            raise InputError(f"The covariate {name} needs its own name and one value for each occasion.")
        table[name] = values
    groups = scenario.get("groups")
    if groups is None:
        return Layout(table)
    factors = list(groups.items()) if isinstance(groups, Mapping) else []
    if len(factors) != 1 or not isinstance(factors[0][1], list) or not factors[0][1]:
        raise InputError('Write groups as one factor and its values, such as {sex = ["female", "male"]}.')
    labels = tuple(map(str, factors[0][1]))
    if len(set(labels)) < len(labels):
        raise InputError(f"The groups {', '.join(labels)} repeat a name.")
    return Layout(table, labels, pd.DataFrame({factors[0][0]: labels}))


def site_covariates(scenario: Scenario, sites: int) -> pd.DataFrame | None:
    """Read `site_covariates = {depth = [...]}`."""
    given = scenario.get("site_covariates")
    if given is None:
        return None
    if not isinstance(given, Mapping) or not all(
        isinstance(x, list) and len(x) == sites for x in given.values()
    ):
        raise InputError(f"Write site_covariates as a table with a list of {sites} values for each name.")
    return pd.DataFrame(given, index=range(sites))
