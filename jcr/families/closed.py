"""Closed populations: the eight models of Otis et al. (1978), and formulas beyond them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from jcr.bound import Bound
from jcr.contract import Evidence, Family, Rates
from jcr.core.derived import Derived
from jcr.core.layout import Layout, Sample
from jcr.core.model import Estimator, Problem, Settings
from jcr.core.options import check_switch, formula, given_priors, option, switch
from jcr.core.priors import Prior
from jcr.core.simulator import Scenario, planned_layout
from jcr.core.tally import observe_tally
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import InputError
from jcr.families.base import FamilyModel
from jcr.families.response import RESPONSE, Responsive
from jcr.methods.simulation import design_keys
from jcr.parameters import axes
from jcr.parameters.axes import Parameter
from jcr.parameters.cells import Cells
from jcr.parameters.formulas import quoted
from jcr.parameters.scales import Scale
from jcr.processes import trapping
from jcr.processes.abundance import JEFFREYS, Abundance, Conditional, check_prior
from jcr.processes.sums import USUAL_P, Sums, beta_shapes, guess_unseen
from jcr.processes.trapping import BEHAVIOUR, MARKED, SPREAD_NAMES, SPREADS, Catches, Trapping
from jcr.reviews import closed_support
from jcr.reviews.closure import closure_tests

_OTIS = {"": "~1", "t": "~time", "b": "~behaviour", "tb": "~time+behaviour"}
_MOST_OCCASIONS = 2000
_MOST_COEFFICIENTS = 300
_MOST_STRATA = 5000


@dataclass(frozen=True, kw_only=True)
class Closed(FamilyModel):
    """A population of N animals that nobody enters or leaves while it is sampled.

    Args:
        p: The formula for capture probability: `~1` is M0, `~time` Mt, `~behaviour` Mb and
            `~time+behaviour` Mtb. It may also name `trend`, groups, and covariates of occasions or animals.
        heterogeneity: `logit-normal` or `mixture` (two classes) lets animals differ, as in Mh.
        shared: Tables of counts share p, as groups of histories do. By default each is a survey of its own.
        conditional: Use the likelihood of the animals seen (Huggins). A covariate of animals implies it.
        area: Report `density`, which is N over this area.
        priors: Text or NumPyro distributions for `N` (jeffreys), `p` (beta(0.5, 0.5)), `p_effects`
            (normal(0, 1)), `p_sd` (halfnormal(1)), `p_gap` (halfnormal(2.5)) and `p_share` (beta(2, 2)).
        fix: Fixed values by the names of the results, such as {"c": 0}.
        link: Another link than the logit, such as {"p": "cloglog"}.
    """

    p: str = formula("~time", "capture probability: ~1, ~time, ~behaviour, ~time+behaviour, ~sex, ~mass")
    heterogeneity: str | None = option(None, "text", "mixture or logit-normal", "KIND")
    shared: bool = switch("tables of counts share p")
    conditional: bool = switch("use the likelihood of the animals seen")
    area: float | None = option(None, "number", "the area sampled, for density")
    priors: Any = given_priors("N=poisson(300)")

    _name: ClassVar[str] = "closed"
    _other_priors: ClassVar[tuple[str, ...]] = ("N", *SPREAD_NAMES)
    _built_in: ClassVar[tuple[str, ...]] = ("time", *BEHAVIOUR)
    _by_animal: ClassVar[bool] = True
    _usual_p: ClassVar[Prior] = USUAL_P

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_priors(self.priors)
        check_switch("shared", self.shared)
        check_switch("conditional", self.conditional)
        trapping.check_heterogeneity(self.heterogeneity)
        if self.area is not None:
            if not isinstance(self.area, Real) or isinstance(self.area, bool) or not 0 < self.area < math.inf:
                raise InputError(f"area must be a number above 0, not {self.area!r}.")
            self._set("area", float(self.area))

    def _family(self, layout: Layout, settings: Settings) -> Family:
        groups, times = axes.groups(layout, merged=False), axes.occasions(layout)
        times = replace(times, keys=list(times.table), live=layout.sampled)  # any factor makes classes of p
        p = Parameter("p", (groups, times), prior=self._usual_p)
        if behaviour := any(name in BEHAVIOUR for name in self._formula("p").names):
            p = replace(p, axes=(*p.axes, MARKED), live=trapping.possible(layout.sampled))
        prior = self.priors.get("N", JEFFREYS)
        sums = Sums(
            Cells(p, layout, self._choices), layout.sampled, prior, self.priors.get("p", self._usual_p)
        )
        conditional = self.conditional or bool(sums.p.individuals)
        size = (Conditional if conditional else Abundance)(prior, len(groups), profiled=not conditional)

        def guess(evidence: Evidence) -> list[Rates]:
            counts = closed_support.by_group(evidence, len(groups))
            unseen = guess_unseen(counts)
            rough: Any = (counts.caught + 0.5) / ((counts.seen + unseen)[:, None] - counts.removed + 1)
            return trapping.starts(
                self.heterogeneity, {"p": rough[..., None] if behaviour else rough, "unseen": unseen}
            )

        # Heterogeneity and behaviour bend the posterior, which asks for shorter steps.
        bent = 2 if behaviour or self.heterogeneity else 1
        return Family(
            parameters=[p, *SPREADS[self.heterogeneity]],
            process=Trapping(layout.sampled, sums.classes, behaviour, bool(self.heterogeneity)),
            size=size,
            derived=[
                Derived("N", monitored=True),
                *([Derived("density", source="N", per=self.area)] if self.area else []),
                *size.derived,
            ],
            guess=guess,
            exact=sums,
            sweeps=sums.sweeps,
            targets=lambda bound, evidence, _: [bound.target(evidence)._replace(steps=lambda n: bent * n)],
            decay=closed_support.decay,
            screen=closed_support.screen,
            review=closed_support.review,
            sample_size=lambda bound, evidence: int(evidence.counts.seen.sum() * layout.sampled.sum()),
            tests=partial(closure_tests, layout),
            identified=True,
            given_seen=True,
        )

    @property
    def _methods(self) -> tuple[str, ...]:  # type: ignore[override]
        summable = self._formula("p").crossed and "trend" not in self._formula("p").names
        return ("exact", "gibbs", "hmc", "ml") if summable and not self.heterogeneity else ("hmc", "ml")

    def _likelihood(self) -> dict[str, Any]:
        return {"conditional": self.conditional}

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        layout.need_occasions(self._name, 2)
        if (occasions := int(layout.sampled.sum())) > _MOST_OCCASIONS:
            raise InputError(
                f"closed takes at most {_MOST_OCCASIONS:,} occasions, not {occasions:,}. Pool some."
            )
        obstacle = self._family(layout, settings).exact.obstacle(settings.method)
        if obstacle and not settings.automatic:
            raise InputError(
                f"The {settings.method} method cannot fit this model: {obstacle}. Or use hmc or ml."
            )
        return super()._estimator(layout, replace(settings, method="hmc") if obstacle else settings)

    def _check(self, bound: Bound) -> None:
        p, method, occasions = bound.parts["p"], bound.settings.method, int(bound.layout.sampled.sum())
        if self.heterogeneity and occasions < 3:
            raise InputError(
                "Heterogeneity needs at least 3 sampled occasions: with 2 it is confounded with N."
            )
        if method in ("hmc", "ml") and p.size > _MOST_COEFFICIENTS:
            raise InputError(
                f"p has {p.size:,} parameters, and the limit for {method} is {_MOST_COEFFICIENTS}. Use a "
                "simpler formula, or fit groups one at a time."
            )
        sets = bound.family.exact.sharing.max() + 1
        if bound.family.exact.behaviour and p.rank() - p.rank(np.array([False, True])) >= occasions * sets:
            raise InputError(
                f"With {self.p}, first captures have a free p on each of {occasions} occasions, so any N "
                "fits equally well. The usual constraint is ~time+behaviour, which makes logit(c) - logit(p) "
                "the same on every occasion, and needs at least 3 of them."
            )
        if isinstance(bound.family.size, Conditional) and self.priors.get("N", JEFFREYS) != JEFFREYS:
            raise InputError("The conditional likelihood has no N, so it takes no prior on N.")
        for name in (name for name in self.priors if name not in bound.priors()):
            raise InputError(
                f"The prior on {name} would be ignored. With this formula and heterogeneity, the model has "
                f"priors on {', '.join(bound.priors())}."
            )

    def _groups(self, data: Captures | Counts, by: Sequence[str]) -> list[str]:
        for name in set(self._built_in).intersection(self._formula("p").names, data.traits):
            raise InputError(
                f"{name} in {self.p} describes captures, but animals have such a column. Rename it."
            )
        if isinstance(data, Counts) and len(data.caught) > 1 and not by:
            by = [name for name in data.traits if data.traits[name].notna().all()]
        return super()._groups(data, by)

    def _measured(self, data: Captures, by: Sequence[str]) -> dict[str, Any]:
        groups = self._groups(data, by)
        return {name: x for name, x in super()._measured(data, by).items() if x[1].name not in groups}

    def _check_strata(self, layout: Layout, sample: Sample, names: Sequence[str]) -> None:
        strata = len(np.unique(np.column_stack([sample.group, np.asarray(sample.covariates)]), axis=0))
        if strata > _MOST_STRATA:
            raise InputError(
                f"{strata:,} distinct values of {', '.join(names)} are past the limit of {_MOST_STRATA:,}. "
                "Round them."
            )

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        if isinstance(data, Captures):
            model = replace(self, conditional=True) if self._measured(data, by) else self
            return FamilyModel._prepare(model, data, by, settings)
        if self.heterogeneity:
            raise InputError(
                "Heterogeneity needs each animal's history, and these data are counts by occasion."
            )
        groups, named = self._groups(data, by), [values.name for _, _, values in self._traits(data)]
        layout, counts = observe_tally(data, groups)
        apart = [quoted(name) for name in groups if name not in named and not self.shared]
        model = replace(self, p=self._formula("p").crossed_with(apart)) if apart else self
        return self._possible(Problem(model._estimator(layout, settings), Evidence(Catches(counts))))

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """The eight Otis models, or the four that counts by occasion can fit."""
        if self.p not in _OTIS.values():
            raise InputError(
                f"The Otis models have their own formulas, so {self.p} would be lost. To rank formulas, "
                "give compare a model for each."
            )
        long = data.occasions["sampled"].sum() > 2
        kinds = [None, *[self.heterogeneity or "logit-normal"] * int(long and isinstance(data, Captures))]
        problems, used = {}, set[str]()
        for kind in kinds:
            for letters, p in (x for x in _OTIS.items() if long or x[0] != "tb"):
                names = {"N", "p", *["p_effects"] * (letters == "tb"), *(x.name for x in SPREADS[kind])}
                priors = {name: prior for name, prior in self.priors.items() if name in names}
                model, used = replace(self, p=p, heterogeneity=kind, priors=priors), used | priors.keys()
                method = settings.method if settings.method in model._methods else "hmc"
                own = replace(
                    settings, method=method, automatic=True
                )  # hmc stands in where that cannot serve
                problems["M" + (letters + "h" * bool(kind) or "0")] = model._prepare(data, by, own)
        for name in self.priors.keys() - used:
            raise InputError(f"None of the models to rank has {name}, so its prior would be ignored.")
        return problems


def _check_priors(priors: Mapping[str, Any]) -> None:
    """The exact sum needs numbers that it can hold."""
    numbers = check_prior(priors.get("N", JEFFREYS)).args
    if (len(numbers) == 2 and numbers[0] / numbers[1] > 1e12) or not all(1e-12 <= x <= 1e12 for x in numbers):
        raise InputError(f"The prior on N: {priors['N']} needs arguments and a mean from 1e-12 to 1e12.")
    if not all(1e-6 <= x <= 1e12 for x in beta_shapes(priors.get("p", USUAL_P))):
        raise InputError(f"The prior on p: {priors['p']} needs arguments from 1e-6 to 1e12.")
    for spread in (x for kind in SPREADS.values() for x in kind if x.name in priors):
        Scale(spread.name, spread.support, priors[spread.name])


class ClosedPopulation(Responsive):
    """N animals in each group."""

    structure, parameters = design_keys(["p"], values=("N", *RESPONSE))

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        super().__init__(Closed(), planned_layout(scenarios[0]), scenarios)
