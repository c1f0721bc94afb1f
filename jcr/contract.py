"""The contract between a family and the methods: a table of parameters, a process, and what follows.

Every function here is written for one data set. A study supplies the batch.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd

from jcr._arrays import totals
from jcr.core.derived import Derived
from jcr.core.layout import Layout, Sample
from jcr.core.lazy import AnyArray, jax, jnp
from jcr.core.model import Review, Settings
from jcr.core.priors import Prior
from jcr.core.quantities import Quantity
from jcr.inference.summary import Summary
from jcr.parameters.axes import Choices, Parameter
from jcr.parameters.bind import bind_all
from jcr.parameters.coding import Animals
from jcr.parameters.fixed import names_of

if TYPE_CHECKING:
    from jaxtyping import Array, Bool, Float, Int

Rates: TypeAlias = "dict[str, Array]"  # each parameter on its axes
Values: TypeAlias = "dict[str, Array]"  # each parameter's flat vector of distinct values or coefficients
Census: TypeAlias = "dict[str, Array]"  # counts of animals, such as N, and other hidden things, by group


class Evidence(NamedTuple):
    """All that a method reads of one data set."""

    counts: Any  # the process's statistics, whose `seen` is the number of animals in each stratum
    animals: Animals | None = None  # when the strata are animals with covariates, and not groups
    shared: Mapping[str, Any] | None = None  # flags, which may be traced, for parameters that groups share

    def by_group(self, by_stratum: AnyArray, groups: int) -> Any:
        """Add up along the first axis."""
        return by_stratum if self.animals is None else totals(self.animals.group, by_stratum, groups)


class Chance(NamedTuple):
    """The probability of the data, in the parts that the likelihoods with and without N are made of."""

    histories: Float[Array, "*stratum"]  # the log probability of those observed
    seen: Float[Array, "*stratum"] | None = None  # of ever being caught; None if first captures are given
    missed: Float[Array, "*stratum"] | None = None  # log(1 - seen), if the process has it more accurately


class Herd(NamedTuple):
    """Animals to give histories to."""

    stratum: Int[AnyArray, " animal"]
    loss: Float[Array, "animal #occasion"]  # the chance that a capture is not followed by a release
    first: Int[AnyArray, " animal"] | None = None  # when it was marked, for a process that is given that
    site: Int[AnyArray, " animal"] | None = None  # and where

    def of(self, rate: Any) -> Array:
        """From a row for each stratum, or one for all, to a row for each animal."""
        rate = jnp.asarray(rate)
        return (
            rate[self.stratum]
            if len(rate) > 1
            else jnp.broadcast_to(rate, (len(self.stratum), *rate.shape[1:]))
        )


class Lives(NamedTuple):
    """What happened to each animal of a herd. Some may never have been caught."""

    caught: Bool[Array, "animal occasion"]
    lost: Bool[Array, " animal"]
    site: Int[Array, "animal occasion"] | None = None
    hidden: Any = None  # what the family's `Latent.count` reads


class Process(Protocol):
    """How histories arise."""

    def reduce(self, sample: Sample, strata: int) -> Any:
        """Statistics of fixed shapes, in NumPy or JAX. `sample.group` is each row's stratum."""

    def log_prob(self, counts: Any, rates: Rates) -> Chance: ...

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives: ...


class Expected(NamedTuple):
    """A count that maximum likelihood derives. What is None is 0."""

    value: Array
    known: Array | None = None  # its interval takes the excess over this as log-normal
    least: Array | None = None  # no limit is lower
    variance: Array | None = None  # beyond that of the parameters


class Size(Protocol):
    """How the number of animals enters a likelihood."""

    @property
    def priors(self) -> Mapping[str, Prior]: ...

    @property
    def profiled(self) -> bool:
        """Whether its coordinates are log(N - n), and N gets profile limits."""

    def log_prob(self, evidence: Evidence, chance: Chance, rates: Rates) -> Array:
        """What joins `chance.histories` when N is summed out."""

    def draw(self, key: Array, evidence: Evidence, seen: Array, rates: Rates, census: Census) -> Census:
        """Bring N back, for draws along a leading axis. `census` has what a Gibbs sweep drew already."""

    def start(self, evidence: Evidence, guess: Rates) -> Array:
        """Its own coordinates for maximum likelihood, if any."""

    def log_likelihood(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> Array:
        """What joins `chance.histories` at those coordinates."""

    def expected(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> dict[str, Expected]: ...


class Latent(Protocol):
    """Counts that the likelihood sums out, such as the animals present on each occasion."""

    def draw(self, key: Array, counts: Any, rates: Rates, census: Census) -> Census:
        """Draw them exactly, for draws along a leading axis."""

    def expected(self, counts: Any, rates: Rates, census: Mapping[str, Expected]) -> dict[str, Expected]: ...

    def count(self, lives: Lives, exists: Array, group: Array, groups: int) -> Census:
        """The truth, among the simulated animals that `exists` marks."""


class Target(NamedTuple):
    """A posterior for HMC, or one of several independent factors of it."""

    start: Float[Array, " coordinate"]
    log_density: Callable[[Array], Array]
    values: Callable[[Array], Values]
    correction: Callable[[Array], Array] | None = None  # the exact log density less a cheap `log_density`
    steps: Callable[[int], int] = int  # the leapfrog steps that it needs, given the usual number


class Sweep(NamedTuple):
    """A Gibbs sampler of a posterior, or of one of several independent factors of it."""

    start: Callable[[Array], Any]
    step: Callable[[Array, Any], Any]
    record: Callable[[Any], tuple[Values, Census]]
    thin: Any  # sweeps for each draw kept


class Units(NamedTuple):
    """What WAIC leaves out in turn, where that is not an animal whose statistics simply add up."""

    name: str
    log_prob: Callable[[Evidence, Rates], tuple[Array, Array]]  # of each unit, and the whole log likelihood
    freq: Callable[[Evidence], Any] = lambda evidence: 1


class Findings(NamedTuple):
    """A single fit, in NumPy, for its family to review."""

    evidence: Evidence
    quantities: Sequence[Quantity]
    summary: Summary
    draws: np.ndarray | None = None  # (chains × draws, quantities)
    values: Values | None = None  # with the same leading axis
    flags: tuple[np.ndarray, ...] = ()  # from maximum likelihood: what is confounded, and at a boundary
    sample: Sample | None = None

    def rows(self, name: str) -> np.ndarray:
        return np.flatnonzero([quantity.name == name for quantity in self.quantities])


@dataclass(frozen=True, kw_only=True, eq=False)
class Family:
    """A model on one layout. Only the first five attributes are needed.

    Attributes:
        parameters: Its table of parameters.
        process: How histories arise from them.
        screen: `Status.OK`, or why a data set is hopeless.
        sample_size: The n of AICc.
        tests: The classical tests that suit it, as tables by name.
        review: Its own warnings and tables.
        size: How N enters. None if the likelihood is given the first captures.
        derived: The counts that results list beside the parameters.
        latent: The counts beyond N.
        guess: Rough rates from the data. Maximum likelihood starts from each, and samplers from the first.
        cohort: Numbers the sets of animals whose sizes the likelihood takes as given. By default, the groups.
        kept: The rows of real data that the likelihood uses, if it leaves some out.
        sweeps: Its Gibbs samplers.
        targets: Its posterior for HMC, where the plain one would be slow.
        exact: Its posterior as a sum over N, for `methods.exact`.
        units: For WAIC.
        decay: For each group, the power of N at which the posterior falls, if moments may not exist.
        confounding: What is known of confounded estimates, to follow the warning of maximum likelihood.
        identified: It refuses every formula that no data could fit. So a direction that these data leave
            flat counts as a parameter, has no estimate, and is for its review to explain.
        given_seen: Its DIC is that of the histories given that each animal was seen, at the mean on the
            scale of the links, as an exact sum's is. It has no WAIC, so animals that are alike are pooled.
        at_once: The draws whose counts may be in memory together.
    """

    parameters: Sequence[Parameter]
    process: Process
    screen: Callable[[Bound, Evidence], Any]
    sample_size: Callable[[Bound, Evidence], float]
    tests: Callable[[Sample], dict[str, pd.DataFrame]]
    review: Callable[[Bound, Findings], Review] = lambda bound, findings: Review()
    size: Size | None = None
    derived: Sequence[Derived] = ()
    latent: Latent | None = None
    guess: Callable[[Evidence], Sequence[Rates]] = lambda evidence: [{}]
    cohort: Callable[[Sample], Any] = lambda sample: sample.group
    kept: Callable[[Sample], Sample] = lambda sample: sample
    sweeps: Callable[[Bound, Evidence], Sequence[Sweep]] | None = None
    targets: Callable[[Bound, Evidence, Array], Sequence[Target]] | None = None
    exact: Any = None
    units: Units | None = None
    decay: Callable[[Bound, Evidence], Array] | None = None
    confounding: Callable[[Bound, Findings], str] = lambda bound, findings: ""
    identified: bool = False
    given_seen: bool = False
    at_once: int | None = None


def split_rates(parameter: Parameter, x: Array) -> Rates:
    """A parameter's array under its name, or under the several names that its last axis has."""
    names = names_of(parameter)
    return {name: x[..., i] for i, name in enumerate(names)} if len(names) > 1 else {parameter.name: x}


class Bound:
    """A family with a user's formulas, priors, fixed values and links: what every method works on."""

    def __init__(self, family: Family, layout: Layout, settings: Settings, choices: Choices) -> None:
        self.family, self.layout, self.settings, self.choices = family, layout, settings, choices
        self.parts = bind_all(family.parameters, layout, choices)
        self.by_animal = any(part.cells.individuals for part in self.parts.values())

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        """Names for `report`."""
        early, late = (
            [
                q
                for block in self.family.derived
                if block.late == late
                for q in block.quantities(self.layout.groups)
            ]
            for late in (False, True)
        )
        return [*early, *(quantity for part in self.parts.values() for quantity in part.quantities), *late]

    def report(self, values: Values | None, census: Census) -> Float[Array, " quantity"]:
        """One draw or estimate, flattened. With no values, the parameters' places hold 0."""
        early, late = (
            [block.report(census, self.layout.groups) for block in self.family.derived if block.late == late]
            for late in (False, True)
        )
        parts = (
            jnp.zeros(len(part.quantities)) if values is None else part.report(values[name])
            for name, part in self.parts.items()
        )
        return jnp.concatenate([*early, *parts, *late])

    def evidence(self, sample: Sample) -> Evidence:
        """Reduce a sample, in NumPy or JAX."""
        if not self.by_animal:
            return Evidence(self.family.process.reduce(sample, len(self.layout.groups)))
        assert sample.covariates is not None
        first = stratum = np.arange(len(sample.freq))
        if self.family.given_seen and isinstance(sample.covariates, np.ndarray):
            alike = np.column_stack([sample.group, sample.covariates])
            _, first, stratum = np.unique(alike, axis=0, return_index=True, return_inverse=True)
        counts = self.family.process.reduce(sample._replace(group=stratum.ravel()), len(first))
        return Evidence(counts, self.animals(sample.rows(first)))

    def animals(self, sample: Sample) -> Animals | None:
        """Each row as a stratum, if formulas have covariates of individuals."""
        if not self.by_animal or sample.covariates is None:
            return None
        return Animals(sample.group, dict(zip(self.layout.covariates, sample.covariates.T, strict=True)))

    def rates(self, values: Values, animals: Animals | None = None) -> Rates:
        """The process's arguments."""
        found: Rates = {}
        for name, x in values.items():
            found |= split_rates(self.parts[name].cells.parameter, self.parts[name].expand(x, animals))
        return found

    def log_likelihood(self, evidence: Evidence, rates: Rates) -> Float[Array, ""]:
        """With N, if there is one, and the latent counts summed out."""
        chance, size = self.family.process.log_prob(evidence.counts, rates), self.family.size
        return chance.histories.sum() + (0 if size is None else size.log_prob(evidence, chance, rates).sum())

    def log_given_seen(self, evidence: Evidence, rates: Rates) -> Float[Array, ""]:
        """The log likelihood of the histories, given that each animal was seen."""
        histories, seen, _ = self.family.process.log_prob(evidence.counts, rates)
        return histories.sum() - (0 if seen is None else jnp.sum(evidence.counts.seen * jnp.log(seen)))

    def pieces(self, z: Array, names: Sequence[str] | None = None) -> Values:
        """Cut flat coordinates up among the parameters. They may run on past the last."""
        sizes = {name: self.parts[name].size for name in names or self.parts}
        return dict(zip(sizes, jnp.split(z, np.cumsum(list(sizes.values()))), strict=False))

    def start(self, guess: Rates, sampling: bool = True, names: Sequence[str] | None = None) -> Array:
        """Flat coordinates near rough rates, or near the parameters' own guesses."""
        parts = [self.parts[name] for name in names or self.parts]
        rough = (jnp.asarray(guess.get(part.name, part.cells.parameter.guess), float) for part in parts)
        return jnp.concatenate([part.start(x, sampling) for part, x in zip(parts, rough, strict=True)])

    def constrain(self, pieces: Values, shared: Mapping[str, Any] | None = None) -> tuple[Values, Array]:
        """The values at a sampler's coordinates, and the log prior density there."""
        values, log_prior = {}, jnp.zeros(())
        for name, z in pieces.items():
            values[name], log_density = self.parts[name].constrain(z)
            log_prior += log_density
            if shared is not None and name in shared:
                values[name] = self.parts[name].tie(values[name], shared[name])
        return values, log_prior

    def target(
        self,
        evidence: Evidence,
        names: Sequence[str] | None = None,
        log_likelihood: Callable[[Rates], Array] | None = None,
    ) -> Target:
        """The plain posterior, or that of some parameters under their own factor of the likelihood."""
        of_rates = log_likelihood or (lambda rates: self.log_likelihood(evidence, rates))

        def log_density(z: Array) -> Array:
            values, log_prior = self.constrain(self.pieces(z, names), evidence.shared)
            return log_prior + of_rates(self.rates(values, evidence.animals))

        return Target(
            self.start(self.family.guess(evidence)[0], names=names),
            log_density,
            lambda z: self.constrain(self.pieces(z, names), evidence.shared)[0],
        )

    def by_group(self, evidence: Evidence) -> Any:
        """Statistics whose arrays all start with the strata, added up for each group."""
        return jax.tree.map(lambda x: evidence.by_group(x, len(self.layout.groups)), evidence.counts)

    def priors(self) -> dict[str, Prior]:
        """Those in force, defaults included."""
        found = {} if self.family.size is None else dict(self.family.size.priors)
        return found | {name: prior for part in self.parts.values() for name, prior in part.priors.items()}

    def cautions(self) -> list[str]:
        """What to know about the formulas and priors, whatever the data."""
        used = self.priors()
        idle = [
            f"The prior on {name} was not used: {owner} has a value of its own in every cell, and each takes "
            f"the prior on {owner}."
            if (owner := name.removesuffix("_effects")) != name
            else f"The prior on {name} was not used: the formulas give the model no such parameter."
            for name in self.choices.priors
            if name not in used
        ]
        return list(
            dict.fromkeys([*idle, *(text for part in self.parts.values() for text in part.cautions())])
        )

    def predictors(self) -> dict[str, dict[str, Any]]:
        """What `Fit.predict` needs for each parameter that has a formula."""
        found = {name: part.predictor() for name, part in self.parts.items() if name in self.choices.formulas}
        return {name: predictor for name, predictor in found.items() if predictor is not None}
