"""A family with a user's formulas, priors, fixed values and links: what every method works on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from jcr.contract import Census, Evidence, Family, Rates, Target, Values
from jcr.core.layout import Layout, Sample, Variable, distinct, tabulated
from jcr.core.lazy import jax, jnp
from jcr.core.model import Settings
from jcr.core.priors import Prior
from jcr.core.quantities import Quantity
from jcr.core.tally import namespace
from jcr.parameters.axes import Choices, Parameter
from jcr.parameters.bind import bind_all
from jcr.parameters.coding import Animals, placed
from jcr.parameters.fixed import names_of

if TYPE_CHECKING:
    from jaxtyping import Array, Float


def typical(layout: Layout) -> Animals:
    """For each group, an animal marked on the first occasion, whose covariates are at their means."""
    groups, variables = np.arange(len(layout.groups)), layout.variables or map(Variable, layout.covariates)
    return Animals(groups, {x.name: np.full(len(groups), x.centre) for x in variables}, 0 * groups)


def as_rates(parameter: Parameter, x: Array, animals: Animals | None) -> Rates:
    """A parameter's array as the process takes it: under its name, or the several that its last axis has."""
    names, x = names_of(parameter), placed(parameter, x, animals)
    return {name: x[..., i] for i, name in enumerate(names)} if len(names) > 1 else {parameter.name: x}


class Bound:
    """Each parameter's coding, in `parts`, and the likelihood and the results in terms of their values."""

    def __init__(self, family: Family, layout: Layout, settings: Settings, choices: Choices) -> None:
        self.family, self.layout, self.settings, self.choices = family, layout, settings, choices
        self.parts = bind_all(family.parameters, layout, choices)
        self.listed = {name: part for name, part in self.parts.items() if part.cells.parameter.listed}
        self.measured = any(part.cells.individuals for part in self.parts.values())
        self.by_animal = self.measured or family.by_history
        self.cohorts = None  # the strata, if formulas need to know when an animal was marked and no more
        if not self.by_animal and any(x.at is not None for row in family.parameters for x in row.axes):
            group, first = np.indices((len(layout.groups), layout.occasions)).reshape(2, -1)
            self.cohorts = Animals(group, {}, first)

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
        return [*early, *(quantity for part in self.listed.values() for quantity in part.quantities), *late]

    def report(self, values: Values | None, census: Census) -> Float[Array, " quantity"]:
        """One draw or estimate, flattened. With no values, the parameters' places hold 0."""
        if self.family.follows is not None:
            anywhere = values or self.from_links(self.start({}, False))
            found = self.family.follows(self.rates(anywhere, typical(self.layout)))
            census = census | {name: x if values else jnp.zeros_like(x) for name, x in found.items()}
        early, late = (
            [block.report(census, self.layout.groups) for block in self.family.derived if block.late == late]
            for late in (False, True)
        )
        parts = (
            jnp.zeros(len(part.quantities)) if values is None else part.report(values[name])
            for name, part in self.listed.items()
        )
        return jnp.concatenate([*early, *parts, *late])

    def stratum(self, sample: Sample) -> Any:
        """Each row's, unless the strata are animals."""
        first = sample.histories.argmax(axis=1)
        return sample.group if self.cohorts is None else sample.group * self.layout.occasions + first

    def evidence(self, sample: Sample) -> Evidence:
        """Reduce a sample, in NumPy or JAX."""
        reduce, groups, real = self.family.process.reduce, len(self.layout.groups), namespace(sample) is np
        if not self.by_animal:
            strata = groups if self.cohorts is None else len(self.cohorts.group)
            return Evidence(reduce(sample._replace(group=self.stratum(sample)), strata), self.cohorts)
        if not self.measured:
            sample = distinct(sample) if real else tabulated(sample, groups)
        first = stratum = np.arange(len(sample.freq))
        if self.family.given_seen and real:
            alike = np.column_stack([sample.group, np.asarray(sample.covariates)])
            _, first, stratum = np.unique(alike, axis=0, return_index=True, return_inverse=True)
        counts = reduce(sample._replace(group=stratum.ravel()), len(first))
        return Evidence(counts, self.animals(sample.rows(first)))

    def animals(self, sample: Sample) -> Animals | None:
        """The strata, which are the rows if formulas have covariates of individuals."""
        if not self.by_animal:
            return self.cohorts
        covariates = self.layout.named(sample.covariates) if self.measured else {}
        return Animals(sample.group, covariates, sample.histories.argmax(axis=1))

    def rates(self, values: Values, animals: Animals | None = None) -> Rates:
        """The process's arguments."""
        found: Rates = {}
        if self.cohorts is not None and (animals is None or len(animals.group) == len(self.cohorts.group)):
            animals = self.cohorts  # which the compiler knows
        for name, x in values.items():
            found |= as_rates(self.parts[name].cells.parameter, self.parts[name].expand(x, animals), animals)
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

    def from_links(self, x: Array) -> Values:
        """The values at the coordinates of maximum likelihood."""
        return {name: self.parts[name].from_links(piece) for name, piece in self.pieces(x).items()}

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
