"""A model of your own, from the probability of one history and a way to draw one.

It gets formulas, fixed values, links, random effects, hmc and ml, checks, reports, studies and plans.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, make_dataclass
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcr._arrays import totals
from jcr.contract import Chance, Family, Herd, Lives, Rates
from jcr.core import links
from jcr.core.derived import Derived
from jcr.core.layout import Layout, Sample
from jcr.core.lazy import AnyArray
from jcr.core.model import Problem, Settings
from jcr.core.options import formula
from jcr.core.priors import parse_prior
from jcr.core.simulator import Fieldwork, Scenario, planned_layout
from jcr.errors import InputError
from jcr.families import registry
from jcr.families.cohorts import CohortModel, cohort_keys, cohort_plan
from jcr.methods.simulation import Simulation, design_keys
from jcr.parameters import axes
from jcr.processes.abundance import JEFFREYS, Conditional
from jcr.processes.recaptures import marking_cohort
from jcr.processes.trapping import until_lost

__all__ = ["Parameter", "family"]

_KINDS = {
    "probability": (links.PROBABILITY, "uniform", 0.5),
    "positive": (links.POSITIVE, "lognormal(0, 1)", 1.0),
    "real": (links.REAL, "normal(0, 1)", 0.0),
    "shares": (links.SHARES, "dirichlet(1)", 0.5),
}
_SPANS = (None, "occasions", "recaptures", "intervals")


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """One parameter of a family.

    Attributes:
        over: None for one number; "occasions"; "recaptures", which is the same with 0 on the first; or
            "intervals". A value on an occasion that was not sampled is 0.
        kind: "probability", "positive", "real", or "shares", which add up to 1 over the occasions.
        formula: The default.
        prior: The default. With none it is uniform, lognormal(0, 1), normal(0, 1) or dirichlet(1), by kind.
        per_time: It is a rate for one unit of time, which is raised to the length of each interval.
    """

    over: str | None = None
    kind: str = "probability"
    formula: str = "~1"
    prior: Any = None
    per_time: bool = False

    def __post_init__(self) -> None:
        if self.over not in _SPANS or self.kind not in _KINDS:
            raise InputError(f"A parameter is over one of {_SPANS}, and of a kind among {', '.join(_KINDS)}.")
        if (self.per_time and self.over != "intervals") or (
            self.kind == "shares" and self.over != "occasions"
        ):
            raise InputError('per_time needs over="intervals", and shares need over="occasions".')

    def _on(self, name: str, layout: Layout, gaps: np.ndarray | None) -> axes.Parameter:
        (support, usual, guess), times = _KINDS[self.kind], axes.occasions(layout, gaps)
        spans = {
            None: [],
            "occasions": [times if self.kind == "shares" else times.only(layout.sampled)],
            "recaptures": [axes.recaptures(layout, times)],
            "intervals": [axes.intervals(times)],
        }
        prior = parse_prior(self.prior or usual, f"The prior on {name}")
        where = axes.groups(layout), *spans[self.over]
        return axes.Parameter(name, where, support, guess, prior, gaps if self.per_time else None)


class _Histories(NamedTuple):
    seen: AnyArray  # (strata,), each with one history
    caught: AnyArray
    lost: AnyArray


@dataclass(frozen=True)
class _OneByOne:
    """The process that a user's two functions of one animal make."""

    log_one: Callable[..., Array]
    draw_one: Callable[..., Array]
    abundance: bool
    losses: bool

    def reduce(self, sample: Sample, strata: int) -> _Histories:
        marks = sample.freq, sample.histories * sample.freq[:, None], sample.lost * sample.freq
        return _Histories(*(totals(sample.group, x, strata) for x in marks))

    def log_prob(self, counts: _Histories, rates: Rates) -> Chance:
        def one(caught: Array, lost: Array, rates: Rates) -> Array:
            found = self.log_one(caught, **rates, **({"lost": lost} if self.losses else {}))
            if jnp.shape(found):
                raise InputError(
                    f"log_prob must return one number, not an array of shape {jnp.shape(found)}."
                )
            return found

        rates = {name: jnp.broadcast_to(x, (len(counts.seen), *x.shape[1:])) for name, x in rates.items()}
        # A row that holds no animal borrows the commonest history, since its own may be impossible.
        rows = jnp.where(counts.seen > 0, jnp.arange(len(counts.seen)), jnp.argmax(counts.seen))
        caught, lost = jnp.asarray(counts.caught)[rows] > 0, jnp.asarray(counts.lost)[rows] > 0
        histories = jax.vmap(one)(caught, lost, jax.tree.map(lambda x: x[rows], rates)) * counts.seen
        if not self.abundance:
            return Chance(histories)
        missed = jax.vmap(one)(jnp.zeros_like(caught), jnp.zeros_like(lost), rates)
        return Chance(histories, -jnp.expm1(missed), missed)

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        keys, own = jax.random.split(key), {name: herd.of(x) for name, x in rates.items()}
        given = () if self.abundance else (herd.first,)
        each = jax.random.split(keys[0], len(herd.stratum))
        caught = jax.vmap(lambda own, *given: self.draw_one(*given, **own))(own, each, *given)
        if caught.ndim != 2 or caught.dtype != bool:
            raise InputError("draw must return True or False for each occasion.")
        return Lives(*until_lost(keys[1], caught, herd.loss)[:2])


def family(
    name: str,
    parameters: Mapping[str, Parameter],
    log_prob: Callable[..., Array],
    draw: Callable[..., Array],
    *,
    abundance: bool = False,
    losses: bool = False,
) -> Any:
    """Make a model class, which takes a formula for each parameter, and register its name for designs.

    Args:
        name: As designs and results call it.
        parameters: By name. Both functions get each one's values for one animal as a keyword argument.
        log_prob: `log_prob(caught, ...)`: the log probability of a history, given its first capture.
        draw: `draw(key, first, ...)`: the history of an animal marked on `first`, counted from 0.
        abundance: Estimate N too. The histories are then not given their first captures: `log_prob` is also
            asked for that of no capture, and `draw` gets no `first`.
        losses: `log_prob` also takes `lost`, for an animal not released. Otherwise such data are refused.
    """
    taken = {x.name.lstrip("_") for x in fields(CohortModel)}
    taken |= {"N", "first", "lost", "loss", "marked", "caught", "key", "occasions"}
    for key, x in parameters.items():
        if not isinstance(x, Parameter) or not str(key).isidentifier() or key[0] == "_" or key in taken:
            raise InputError(
                f"{key!r} must be a plain name that is not one of {sorted(taken)}, for a Parameter."
            )
    table, process = dict(parameters), _OneByOne(log_prob, draw, abundance, losses)

    def build(self: Any, layout: Layout, settings: Settings) -> Family:
        gaps = axes.lengths(layout, self.intervals)
        own = [x._on(key, layout, gaps) for key, x in table.items()]
        if not abundance:
            return Family(
                parameters=self._aged(layout, own), process=process, by_history=True, cohort=marking_cohort
            )
        size, derived = Conditional(JEFFREYS, len(layout.groups)), [Derived("N", monitored=True)]
        return Family(parameters=own, process=process, by_history=True, size=size, derived=derived)

    def prepare(self: Any, *arguments: Any) -> Problem:
        problem = CohortModel._prepare(self, *arguments)
        if not losses and problem.sample is not None and problem.sample.lost.any():
            raise InputError(f"Some animals were not released, and {name} was not defined with losses=True.")
        return problem

    model: Any = make_dataclass(
        "".join(map(str.title, str(name).replace("_", "-").split("-"))),
        [(key, str, formula(x.formula, f"the formula for {key}")) for key, x in table.items()],
        bases=(CohortModel,),
        namespace={
            "_name": name,
            "_family": build,
            "_prepare": prepare,
            "_abundance": abundance,
            "_own_code": True,
        },
        frozen=True,
        kw_only=True,
    )
    model._varied = tuple(key for key, x in table.items() if x.over)
    registry.register(name, model, _simulator(model, table, abundance))
    return model


def _simulator(model: Any, table: Mapping[str, Parameter], abundance: bool) -> type[Simulation]:
    keys = partial(design_keys, structure=["intervals"], values=["N"]) if abundance else cohort_keys
    effort, survival = (
        next((x for x in names if x in table), None) for names in (["p"], ["phi", "survival"])
    )

    class Population(Simulation):
        structure, parameters = keys(list(table))
        fieldwork = Fieldwork(effort or ("N" if abundance else "marked"), survival, next(iter(table)))

        def __init__(self, scenarios: Sequence[Scenario]) -> None:
            first = scenarios[0]
            plan = (
                ({"intervals": first.get("intervals")}, planned_layout(first))
                if abundance
                else cohort_plan(scenarios)
            )
            super().__init__(model(**plan[0]), plan[1], scenarios)

    return Population
