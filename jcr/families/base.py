"""The options that every family has, and how its formulas sort a data set's columns."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from importlib import import_module
from itertools import product
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.bound import Bound
from jcr.checks.possible import refuse_impossible
from jcr.contract import Family
from jcr.core.layout import Layout, Sample, observe
from jcr.core.model import Estimator, Model, Problem, Settings
from jcr.core.options import Frozen, as_pairs, check_timing, formula, given_priors, option, timing
from jcr.core.priors import Priors
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.groups import trait
from jcr.errors import InputError
from jcr.parameters.axes import Choices
from jcr.parameters.cells import find_column
from jcr.parameters.design import describe
from jcr.parameters.fixed import read_fixed
from jcr.parameters.formulas import Formula, parse_formula, quoted

# Each is imported when it is used, since only the exact sum can do without JAX.
_METHODS = {
    "exact": "exact.ExactSum",
    "gibbs": "gibbs.Gibbs",
    "hmc": "hmc.Hamiltonian",
    "ml": "maximum.MaximumLikelihood",
}
_MOST_CELLS = 5_000_000  # strata with covariates × occasions: each needs recursions of its own


@dataclass(frozen=True, kw_only=True)
class FamilyModel(Model):
    """A subclass has an option for each formula, the option `priors`, and `_family`."""

    fix: Any = option(None, "pairs", 'a fixed value, such as "p[3]=0" or phi=1; repeatable', "NAME=VALUE")
    link: Any = option(None, "pairs", "logit, log, cloglog, sin or identity, as in phi=cloglog", "NAME=LINK")

    _other_priors: ClassVar[tuple[str, ...]] = ()  # beyond those of the parameters that have formulas
    _built_in: ClassVar[tuple[str, ...]] = ("time",)  # names that the default formulas need
    _optional: ClassVar[tuple[str, ...]] = ()  # built-in names that yield to a user's column
    _by_animal: ClassVar[bool] = False  # may formulas have covariates of individuals?
    _least_occasions: ClassVar[int] = 2
    _varied: ClassVar[tuple[str, ...]] = ()  # the parameters whose formulas `compare` varies
    _usual: ClassVar[tuple[str, ...]] = ("1", "time")  # and what it tries for each

    def __post_init__(self) -> None:
        for name in self._formulas:
            self._set(name, parse_formula(getattr(self, name), name).text)
        links = {
            name: str(x).strip().lower() for name, x in as_pairs(self.link, "link", "phi=cloglog").items()
        }
        endings = ("", "_effects", "_random_sd")
        names = [*self._other_priors, *(name + ending for ending in endings for name in self._formulas)]
        self._set("fix", read_fixed(self.fix))
        self._set("link", Frozen(links) if links else None)
        self._set("priors", Priors(self._priors, names, self._name))

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)

    @property
    def _priors(self) -> Any:
        return self._options()["priors"]

    @property
    def _formulas(self) -> list[str]:
        """The parameters that have formulas. One whose default is None may be left out of the model."""
        return [
            x.name
            for x in fields(self)
            if x.metadata["kind"] == "formula"
            and (x.default is not None or getattr(self, x.name) is not None)
        ]

    def _formula(self, name: str) -> Formula:
        return parse_formula(getattr(self, name), name)

    @property
    def _choices(self) -> Choices:
        formulas = {name: getattr(self, name) for name in self._formulas}
        return Choices(formulas, self._priors, self.fix or {}, self.link or {})

    def _family(self, layout: Layout, settings: Settings) -> Family:
        """The model on a layout. It serves fitting and simulating alike."""
        raise NotImplementedError

    def _check(self, bound: Bound) -> None:
        """Refuse what could be simulated but not fitted, such as too few occasions."""

    def _bind(self, layout: Layout, settings: Settings) -> Bound:
        layout.need_occasions(self._name, self._least_occasions)
        return Bound(self._family(layout, settings), layout, settings, self._choices)

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        module, name = _METHODS[settings.method].split(".")
        method = getattr(import_module(f"jcr.methods.{module}"), name)(self, layout, settings)
        method.check()
        self._check(method.bound)
        return method

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        return self._possible(super()._prepare(data, by, settings))

    def _possible(self, problem: Problem) -> Problem:
        """Fixed values of 0 or 1 can rule the data out."""
        if any(x in (0, 1) for x in (self.fix or {}).values()):
            refuse_impossible(problem.estimator.bound, problem.statistics)
        return problem

    def _of_sites(self, data: Captures | Counts) -> pd.DataFrame:
        """The columns that describe sites, for a family whose formulas can name them."""
        return pd.DataFrame()

    def _traits(self, data: Captures | Counts) -> Iterator[tuple[Formula, str, pd.Series]]:
        """Each formula with every name in it that describes animals, and that column."""
        of_sites = self._of_sites(data)
        for formula_ in map(self._formula, self._formulas):
            # The defaults name the clocks, so a column called time must not get in their way.
            for name in (name for name in formula_.names if name not in self._built_in):
                column = find_column(of_sites, name)
                owners = name == "trend", name in data.occasions, column is not None, name in data.traits
                if sum(owners) > 1 and column != "site":
                    raise InputError(
                        f"{name} in {formula_.text} could mean two things: the columns of animals, occasions "
                        "and sites need different names, and none may be trend. Rename one."
                    )
                if name == "Time" and not any(owners):
                    raise InputError(
                        "Write trend for a slope over time, or time for a value on each occasion."
                    )
                if not any(owners[:3]) and not self._is_built_in(data, name):
                    yield formula_, name, trait(data, name)

    def _is_built_in(self, data: Captures | Counts, name: str) -> bool:
        """Whether the family itself gives a name its values, as no column of animals does."""
        return name in self._optional and not find_column(data.traits, name)

    def _groups(self, data: Captures | Counts, by: Sequence[str]) -> list[str]:
        """A column of numbers makes groups only if it has two values, or the user says that it should."""
        found = [trait(data, name).name for name in by]
        for formula_, name, values in self._traits(data):
            if isinstance(data, Counts) or not is_quantity(name, values, formula_):
                found.append(values.name)
            elif not self._by_animal and values.name not in found:
                raise InputError(
                    f"{name} is a number that differs between animals, and {self._name} would need it for "
                    f"the animals never seen. If its values are categories, write factor({name}). Otherwise "
                    "use cjs, which takes covariates of individuals."
                )
        return list(dict.fromkeys(found))

    def _measured(self, data: Captures, by: Sequence[str]) -> dict[str, tuple[Formula, pd.Series]]:
        """The covariates of individuals, under the names that the formulas give them."""
        traits = list(self._traits(data)) * self._by_animal
        numbers = {name: (f, values) for f, name, values in traits if is_quantity(name, values, f)}
        for name in (
            name for f, name, values in traits if name in numbers and not is_quantity(name, values, f)
        ):
            raise InputError(
                f"{name} is a factor in one formula and a number in the other. Make it one or the other."
            )
        return numbers

    def _observe(self, data: Captures, by: Sequence[str]) -> tuple[Layout, Sample]:
        measured = self._measured(data, by)
        layout, sample = observe(data, self._groups(data, by))
        if not measured:
            return layout, sample
        variables = tuple(describe(name, values, f, data.freq) for name, (f, values) in measured.items())
        sample = sample._replace(
            covariates=np.column_stack([x.to_numpy(float) for _, x in measured.values()])
        )
        self._check_strata(layout, sample, list(measured))
        return replace(layout, covariates=tuple(measured), variables=variables), sample

    def _cells_of_each(self, layout: Layout) -> int:
        """The size of one stratum's arrays."""
        return layout.occasions

    def _check_strata(self, layout: Layout, sample: Sample, names: Sequence[str]) -> None:
        rows, most = len(sample.freq), _MOST_CELLS // self._cells_of_each(layout)
        if rows > most:
            raise InputError(
                f"{rows:,} histories of {layout.occasions:,} occasions are past the limit with covariates of "
                f"individuals, which is {most:,}. Cut {names[0]} into classes."
            )

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """Each varied parameter as usual, as given, and by any groups, crossed with time or not."""
        if not self._varied:
            return super()._candidates(data, by, settings)
        groups = self._groups(data, by)
        crossed = "*".join(map(quoted, groups))
        usual = [*self._usual, *([crossed, f"time*{crossed}"] if groups else [])]
        choices = (dict.fromkeys([*usual, getattr(self, x).removeprefix("~")]) for x in self._varied)
        variants: Iterator[Any] = (
            dict(zip(self._varied, chosen, strict=True)) for chosen in product(*choices)
        )
        return {
            " ".join(f"{name}({x})" for name, x in own.items()): replace(self, **own)._prepare(
                data, groups, settings
            )
            for own in variants
        }


def is_quantity(name: str, values: pd.Series, formula: Formula) -> bool:
    """Is this column of animals a covariate with a slope? With two values, a slope is two groups."""
    numbers = values.dtype.kind in "iuf" and name not in formula.factors and name not in formula.random
    return name in formula.numbers or (numbers and values.nunique() > 2)


@dataclass(frozen=True, kw_only=True)
class OpenModel(FamilyModel):
    """A model with capture on occasions, and survival between them."""

    p: str = formula("~1", "capture probability: ~1, ~time, ~sex, ~time*species, ~effort, ~(1|time)")
    phi: str = formula("~time", "survival")
    intervals: Sequence[float] | str | None = timing()
    priors: Any = given_priors("p=beta(2, 8)")

    _varied: ClassVar[tuple[str, ...]] = ("phi", "p")

    def __post_init__(self) -> None:
        self._set("intervals", check_timing(self.intervals))
        super().__post_init__()
