"""One simulated data set, exactly as a study draws it."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import jax
import numpy as np
import pandas as pd

from jcr.core.layout import Layout
from jcr.core.model import Model
from jcr.core.options import whole_number
from jcr.core.simulator import Simulator
from jcr.data.arrays import from_arrays
from jcr.data.captures import Captures
from jcr.data.plane.survey import Detections
from jcr.errors import InputError
from jcr.families.options import check_seed, timetable
from jcr.families.registry import MODELS
from jcr.inference import compiling
from jcr.status import MEANING, Status
from jcr.studies.design import MOST_REPLICATES, Design, as_design, bundled
from jcr.studies.program import chosen_scenarios, replicate_keys


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedCaptures(Captures):
    """Captures that also know the `truth` behind them: a table of quantity, group and value."""

    truth: pd.DataFrame = field(default_factory=pd.DataFrame)


def simulate(
    design: Any, *, scenario: int = 1, replicate: int = 1, seed: int = 0, **values: Any
) -> SimulatedCaptures:
    """Draw one data set. Its `truth` is a table of the true counts and parameters.

        jcr.simulate("jolly-seber", scenario=3, replicate=17, seed=1)   # as in that study
        jcr.simulate("jolly-seber", N=300, occasions=5, p=0.3, phi=0.8)

    Args:
        design: A `Design`, a TOML file, a bundled design's name, or a model or its name. A name that is
            both means the model if `occasions` is given.
        scenario: Its number in the design.
        replicate: Its number in the scenario.
        seed: The study's seed.
        values: A model's values, as under `simulate` in a design, or changes to the design's own.
    """
    return simulator_of(design, scenario, values)(seed, replicate)


def simulator_of(
    source: Any, scenario: int, values: dict[str, Any]
) -> Callable[[int, int], SimulatedCaptures]:
    """A function of seed and replicate, compiled once."""
    design = _design(source, values)
    (scenario,) = chosen_scenarios(design, [scenario])
    numbers: Sequence[int]
    numbers, simulator = next(x for x in design._simulators() if scenario in x[0])

    @compiling.jit
    def run(seed: Any, replicate: Any) -> Any:
        key, _ = replicate_keys(jax.random.key(seed, impl="threefry2x32"), scenario, replicate)
        return simulator.simulate(key, numbers.index(scenario))

    def draw(seed: int, replicate: int) -> SimulatedCaptures:
        with jax.enable_x64(True):
            drawn = run(
                np.uint32(check_seed(seed)), whole_number(replicate, "The replicate", 1, MOST_REPLICATES)
            )
        layout, credit = simulator.layout_of(numbers.index(scenario)), f"Simulated by jcr with seed {seed}."
        return _as_data(simulator, layout, jax.tree.map(np.asarray, drawn), credit)

    return draw


def _design(source: Any, values: dict[str, Any]) -> Design:
    if isinstance(source, Model):
        values, source = {**timetable(source), **values}, source._name
        return Design(simulate={"model": source, **values}, fit="chapman")
    if callable(source) or (
        isinstance(source, str) and source in MODELS and ("occasions" in values or source not in bundled())
    ):
        return Design(simulate={"model": source, **values}, fit="chapman")  # nothing is fitted
    design = as_design(source)
    # Every scenario takes the new values, and keeps its number.
    cases = [{**varied, **values} for varied in design._varied()]
    return dataclasses.replace(design, vary={}, cases=cases) if values else design


def _as_data(simulator: Simulator, layout: Layout, drawn: Any, credit: str) -> SimulatedCaptures:
    sample, truth, complete = drawn
    if not complete:
        raise InputError(f"This replicate cannot be made: {MEANING[Status.TOO_MANY_ANIMALS]}.")
    seen = (sample.freq > 0) & sample.histories.any(axis=1)
    traits = layout.group_table.iloc[sample.group[seen]].reset_index(drop=True)
    for name, values in layout.named(sample.covariates).items():
        names = [name] if values.ndim == 1 else [f"{name}{t + 1}" for t in range(layout.occasions)]
        traits[names] = values[seen].reshape(-1, len(names))
    data = from_arrays(
        sample.histories[seen],
        freq=sample.freq[seen].astype(np.int64),
        lost=sample.lost[seen],
        traits=traits,
        occasions=layout.occasion_table.drop(columns="sampled"),
        sampled=layout.sampled,
        site=None if sample.site is None else sample.site[seen],
        sites=layout.sites,
    )
    if layout.survey is not None:
        data = dataclasses.replace(data, _detections=Detections.of(sample.detections[seen], layout.survey))
    died = None if sample.died is None else sample.died[seen].astype(np.int64)
    table = pd.DataFrame(
        {
            "quantity": [quantity.label for quantity in simulator.quantities],
            "group": pd.Series([quantity.group for quantity in simulator.quantities], dtype=object),
            "value": truth,
        }
    )
    return SimulatedCaptures(**{**vars(data), "credit": credit, "_died": died}, truth=table)
