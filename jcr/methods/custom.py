"""A user's own pure JAX functions, as a simulator or an estimator in a study."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcr.core.layout import Layout, Sample
from jcr.core.links import REAL
from jcr.core.model import Estimate, Estimator, Model, Settings
from jcr.core.quantities import Quantity, block
from jcr.core.simulator import Scenario, Simulated, Simulator, planned_layout
from jcr.errors import InputError
from jcr.inference.summary import without_chains
from jcr.parameters.values import Values
from jcr.status import Status

_FIELDS = ("estimate", "sd", "lower", "upper", "median")


def _names(shapes: Mapping[str, Any], groups: Sequence[str | None]) -> list[Quantity]:
    """A key is a name, or (name, group). Arrays are numbered from 1."""
    found = []
    for key, shape in shapes.items():
        name, group = key if isinstance(key, tuple) else (key, None)
        if group is not None and group not in groups:
            raise InputError(f"{name} is given for {group!r}, which is not one of the design's groups.")
        found += block(name, [group], *(range(1, size + 1) for size in shape))
    return found


def _shapes_of(function: Callable[..., Mapping], *arguments: Any) -> dict[Any, tuple[int, ...]]:
    """The shapes of a table of arrays, in its own order: `eval_shape` would sort the keys."""
    shapes: dict[Any, tuple[int, ...]] = {}
    jax.eval_shape(
        lambda *x: shapes.update({name: jnp.shape(y) for name, y in function(*x).items()}), *arguments
    )
    return shapes


def _flat(arrays: Any) -> Array:
    return jnp.concatenate([jnp.ravel(jnp.asarray(x, float)) for x in arrays])


@dataclass(frozen=True)
class CustomModel(Model):
    """Wraps `estimator(key, sample)`, which returns a table of estimates."""

    function: Callable[..., Any]

    _methods: ClassVar[tuple[str, ...]] = ("custom",)

    @property
    def _name(self) -> str:  # type: ignore[override]
        return getattr(self.function, "__name__", type(self.function).__name__)

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        return _CustomEstimator(self, layout, settings)


class _CustomEstimator(Estimator):
    def _call(self, key: Array, sample: Sample) -> dict[Any, Mapping[str, Array]]:
        result = self.model.function(key, sample)
        if not isinstance(result, Mapping) or not result:
            raise InputError(f'{self.model._name} must return a dict of estimates, such as {{"N": value}}.')
        tables = {name: x if isinstance(x, Mapping) else {"estimate": x} for name, x in result.items()}
        for name, table in tables.items():
            if "estimate" not in table or set(table) - set(_FIELDS):
                raise InputError(
                    f"{self.model._name} must give {name} an estimate, and may add {', '.join(_FIELDS[1:])}."
                )
        return tables

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        rows = np.zeros((2, self.layout.occasions), int)
        example = Sample(
            rows > 0, 1.0 * rows[:, 0], rows[:, 0] > 0, rows[:, 0], rows if self.layout.sites else None
        )
        shapes = _shapes_of(
            lambda *x: {name: y["estimate"] for name, y in self._call(*x).items()}, jax.random.key(0), example
        )
        return _names(shapes, self.layout.groups)

    def statistics(self, sample: Sample) -> Sample:
        # Padding is blanked, so that a function that ignores `freq` is not misled by it.
        return sample._replace(histories=sample.histories & (sample.freq > 0)[:, None])

    def estimate(self, key: Array, statistics: Sample, attempt: Array) -> Estimate:
        tables = self._call(key, statistics).values()
        columns = {
            name: _flat(jnp.broadcast_to(x.get(name, jnp.nan), jnp.shape(x["estimate"])) for x in tables)
            for name in _FIELDS
        }
        failures = [statistics.freq.sum() == 0, ~jnp.isfinite(columns["estimate"]).all()]
        return Estimate(
            without_chains(**columns), jnp.select(failures, [Status.NO_CAPTURES, Status.UNDEFINED], Status.OK)
        )


def custom_simulator(function: Callable[..., Any], scenarios: Sequence[Scenario]) -> type[Simulator]:
    """Wrap `simulator(key, **values)`, which returns histories (or a `Sample`) and a table of truths."""
    given = {name: None for scenario in scenarios for name in scenario}
    traced = tuple(name for name in given if name not in ("model", *Simulator.structure))

    class Custom(Simulator):
        parameters: ClassVar[tuple[str, ...]] = traced

        def __init__(self, scenarios: Sequence[Scenario]) -> None:
            self.layout, self.values = planned_layout(scenarios[0]), {}
            for name in traced:
                size = max((len(s[name]) for s in scenarios if isinstance(s.get(name), list)), default=0)
                unit = "value" if size else None
                self.values[name] = Values(name, REAL, scenarios, size=size or 1, unit=unit, families=_ANY)

        @cached_property
        def quantities(self) -> Sequence[Quantity]:  # type: ignore[override]
            return _names(
                _shapes_of(lambda key: self._call(key, 0)[1], jax.random.key(0)), self.layout.groups
            )

        def _call(self, key: Array, scenario: Array | int) -> tuple[Sample, Mapping]:
            keys = jax.random.split(key, len(traced) + 1)
            drawn = {name: x.draw(keys[i], scenario)[0] for i, (name, x) in enumerate(self.values.items(), 1)}
            values = {name: x if self.values[name].unit else x[0] for name, x in drawn.items()}
            result = function(keys[0], occasions=self.layout.occasions, **values)
            if (
                not isinstance(result, tuple)
                or len(result) != 2
                or not isinstance(result[1], Mapping)
                or not result[1]
            ):
                raise InputError(
                    'A simulator must return its histories and a dict of truths, such as {"N": N}.'
                )
            return _as_sample(result[0], self.layout), result[1]

        def simulate(self, key: Array, scenario: Array | int) -> Simulated:
            sample, truth = self._call(key, scenario)
            return Simulated(sample, _flat(truth.values()))

    return Custom


_ANY = ("normal", "gamma", "exponential", "lognormal", "halfnormal", "uniform", "beta", "poisson", "negbin")


def _as_sample(data: Any, layout: Layout) -> Sample:
    histories = jnp.asarray(data.histories if isinstance(data, Sample) else data) > 0
    if histories.ndim != 2 or histories.shape[1] != layout.occasions:
        raise InputError(
            f"A simulator's histories must have shape (animals, {layout.occasions}), not {histories.shape}."
        )
    if not isinstance(data, Sample):
        data = Sample(histories, np.array(1), np.array(False), np.array(0))
    freq, lost, group = (jnp.broadcast_to(x, len(histories)) for x in data[1:4])
    histories &= layout.sampled
    return Sample(histories, 1.0 * freq * histories.any(axis=1), lost > 0, group.astype(int))
