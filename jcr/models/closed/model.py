"""The description of a closed-population model."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from numbers import Real
from typing import Any, ClassVar

import pandas as pd

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.groups import trait
from jcr.errors import InputError
from jcr.models.base import Estimator, Model, Problem, Settings
from jcr.models.closed.priors import NAMES, check_families, refuse_idle
from jcr.models.closed.statistics import Statistics
from jcr.models.closed.structure import BEHAVIOUR, Strata, Structure
from jcr.models.design import describe
from jcr.models.direct import check_switch, need_occasions
from jcr.models.formula_model import is_quantity
from jcr.models.formulas import Formula, parse_formula, quoted
from jcr.models.layout import Layout, observe
from jcr.models.priors import Priors
from jcr.models.tally import observe_tally

_HETEROGENEITY = ("logit-normal", "mixture")
_OTIS = {"": "~1", "t": "~time", "b": "~behaviour", "tb": "~time+behaviour"}
_ESTIMATORS = {
    "exact": ("exact", "ExactSum"),
    "gibbs": ("samplers", "GibbsSampler"),
    "hmc": ("samplers", "MarginalSampler"),
    "ml": ("ml", "MaximumLikelihood"),
}
_MOST_STRATA = 5000


@dataclass(frozen=True, kw_only=True)
class Closed(Model):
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
    """

    p: str = "~time"
    heterogeneity: str | None = None
    shared: bool = False
    conditional: bool = False
    area: float | None = None
    priors: Any = None

    _name: ClassVar[str] = "closed"

    def __post_init__(self) -> None:
        object.__setattr__(self, "p", parse_formula(self.p, "p").text)
        object.__setattr__(self, "priors", Priors(self.priors, NAMES, self._name))
        check_families(self.priors)
        check_switch("shared", self.shared)
        check_switch("conditional", self.conditional)
        if self.heterogeneity not in (None, *_HETEROGENEITY):
            raise InputError(f"heterogeneity must be logit-normal or mixture, not {self.heterogeneity!r}.")
        if self.area is not None:
            number = isinstance(self.area, Real) and not isinstance(self.area, bool)
            if not number or not 0 < self.area < math.inf:
                raise InputError(f"area must be a number above 0, not {self.area!r}.")
            object.__setattr__(self, "area", float(self.area))

    @property
    def _formula(self) -> Formula:
        return parse_formula(self.p, "p")

    @property
    def _methods(self) -> tuple[str, ...]:  # type: ignore[override]
        formula = self._formula
        crossed = set(formula.variables) in map(set, formula.terms) and "trend" not in formula.variables
        return ("exact", "gibbs", "hmc", "ml") if crossed and not self.heterogeneity else ("hmc", "ml")

    def _likelihood(self) -> dict[str, Any]:
        return {"conditional": self.conditional}

    def _traits(self, data: Captures | Counts) -> dict[str, pd.Series]:
        """The formula's names that describe animals, and their columns."""
        reserved, names = {"time", "trend", *BEHAVIOUR, *data.occasions.columns}, self._formula.variables
        for name in reserved.intersection(names, data.traits):
            raise InputError(
                f"{name} in {self.p} describes captures, but animals have such a column. Rename it."
            )
        return {name: trait(data, name) for name in names if name not in reserved}

    def _groups(self, data: Captures | Counts, by: Sequence[str]) -> list[str]:
        named = [
            values.name
            for name, values in self._traits(data).items()
            if isinstance(data, Counts) or not is_quantity(name, values, self._formula)
        ]
        if isinstance(data, Counts) and len(data.caught) > 1 and not by:
            by = [name for name in data.traits if data.traits[name].notna().all()]
        return list(dict.fromkeys([*(trait(data, name).name for name in by), *named]))

    def _estimator(self, layout: Layout, settings: Settings, strata: Strata | None = None) -> Estimator:
        need_occasions(self._name, layout, 2)
        structure = Structure(self, layout, strata)
        obstacle = structure.obstacle(settings.method)
        if obstacle and not settings.automatic:
            raise InputError(
                f"The {settings.method} method cannot fit this model: {obstacle}. Or use hmc or ml."
            )
        if obstacle:
            settings = replace(settings, method="hmc")
        structure.check(settings.method)
        refuse_idle(self.priors, structure, settings.method)
        module, name = _ESTIMATORS[settings.method]  # only the exact sum can do without importing JAX
        return getattr(import_module(f"jcr.models.closed.{module}"), name)(self, layout, settings, strata)

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        groups, traits = self._groups(data, by), self._traits(data)
        if isinstance(data, Counts):
            if self.heterogeneity:
                raise InputError(
                    "Heterogeneity needs each animal's history, and these data are counts by occasion."
                )
            layout, counts = observe_tally(data, groups)
            named = [values.name for values in traits.values()]
            apart = [quoted(name) for name in groups if name not in named and not self.shared]
            terms = self.p[1:] if "+" not in self.p and "-" not in self.p else f"({self.p[1:]})"
            p = "*".join([terms] * (terms != "1") + apart) if apart else self.p
            return Problem(replace(self, p=p)._estimator(layout, settings), Statistics(counts))

        layout, sample = observe(data, groups)
        measured = {name: values for name, values in traits.items() if values.name not in groups}
        if not measured:
            estimator = self._estimator(layout, settings)
            return Problem(estimator, estimator.statistics(sample))
        covariates = tuple(
            describe(name, values, self._formula, data.freq) for name, values in measured.items()
        )
        strata, sample = observe(data, [*groups, *measured])
        if len(strata.groups) > _MOST_STRATA:
            raise InputError(
                f"{len(strata.groups):,} distinct values of {', '.join(measured)} are past the limit of "
                f"{_MOST_STRATA:,}. Round them."
            )
        estimator = replace(self, conditional=True)._estimator(layout, settings, Strata(strata, covariates))
        return Problem(estimator, estimator.statistics(sample))

    def _replicator(self, estimator: Any, data: Captures) -> Any:
        from jcr.models.closed.replicator import ClosedReplicator  # imports JAX

        return ClosedReplicator(estimator, data)

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """The eight Otis models, or the four that counts by occasion can fit."""
        if self.p not in _OTIS.values():
            raise InputError(
                f"The Otis models have their own formulas, so {self.p} would be lost. To rank formulas, "
                "give compare a model for each."
            )
        kinds = [None] if isinstance(data, Counts) else [None, self.heterogeneity or _HETEROGENEITY[0]]
        sampled = int(data.occasions["sampled"].sum())
        problems = {}
        used: set[str] = set()
        for kind in kinds if sampled > 2 else [None]:
            for letters, formula in _OTIS.items():
                if letters == "tb" and sampled < 3:
                    continue
                names = {"N", "p", "p_effects"} if letters == "tb" else {"N", "p"}
                names |= {"p_gap", "p_share"} if kind == "mixture" else {"p_sd"} if kind else set()
                priors = {name: prior for name, prior in self.priors.items() if name in names}
                used |= priors.keys()
                model = replace(self, p=formula, heterogeneity=kind, priors=priors)
                own = replace(settings, automatic=True)  # hmc stands in where the method cannot serve
                own = own if own.method in model._methods else replace(own, method="hmc")
                problems["M" + (letters + "h" * bool(kind) or "0")] = model._prepare(data, by, own)
        for name in self.priors.keys() - used:
            raise InputError(f"None of the models to rank has {name}, so its prior would be ignored.")
        return problems
