"""What a model family supplies. The drivers for fits and studies use nothing else."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import pandas as pd

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import InputError
from jcr.inference.summary import Summary
from jcr.models.layout import Array, Layout, Sample, observe
from jcr.models.quantities import Quantity


@dataclass(frozen=True)
class Settings:
    """How to fit and report, already checked."""

    method: str
    interval: str = "hpd"
    level: float = 0.95
    chains: int = 4
    draws: int = 1000  # kept from each chain
    study: bool = False  # True lets an estimator skip what only a single fit reports
    automatic: bool = False  # no method was named, so a model may swap it for one that suits the layout


class Estimate(NamedTuple):
    """The result for one data set, as arrays."""

    summary: Summary  # fields of shape (quantities,), NaN for what does not exist
    status: Array  # a `Status` code
    draws: Array = None  # (chains, draws, quantities)
    extra: Any = None  # any pytree, for `review`


@dataclass(frozen=True)
class Review:
    """What a single fit reports beside its estimates."""

    warnings: Sequence[str] = ()
    criteria: Mapping[str, float | None] = field(default_factory=dict)  # dic, aic, deviance, ...
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    priors: Mapping[str, Any] = field(default_factory=dict)  # those in force, defaults included
    predictors: Mapping[str, Any] = field(default_factory=dict)  # for `Fit.predict`: JSON data and arrays


@dataclass(frozen=True)
class Estimator(ABC):
    """A model bound to a layout and settings. Equal estimators share one compiled program.

    Subclasses derive what they need from these three fields with `cached_property`, in NumPy.
    """

    model: Any
    layout: Layout
    settings: Settings

    compiled: ClassVar[bool] = True  # False: real data run in NumPy, at once, and `key` is None
    single_precision: ClassVar[bool] = True  # False: a study refuses to run it in float32
    attempts: ClassVar[int] = 1  # the most times that one data set is fitted

    @property
    @abstractmethod
    def quantities(self) -> Sequence[Quantity]:
        """The names of the summary's entries."""

    @abstractmethod
    def statistics(self, sample: Sample) -> Any:
        """Reduce a sample to a pytree of fixed shapes. It runs in NumPy and under `vmap`."""

    @abstractmethod
    def estimate(self, key: Array, statistics: Any, attempt: Array) -> Estimate:
        """Fit one data set: a pure function whose loops are bounded, whatever the data.

        `attempt` counts from 0, is traced, and is shared by a whole batch. A later one works harder.
        """

    def review(self, statistics: Any, estimate: Estimate) -> Review:
        """Warn of what these data cannot support, and add criteria and tables. Arrays are NumPy's.

        The driver itself warns of chains that did not mix and optimisers that did not converge.
        """
        return Review()


class Problem(NamedTuple):
    """Real data, ready to fit."""

    estimator: Estimator
    statistics: Any


class Model(ABC):
    """An immutable, hashable description of a model. It holds no data and no results.

    Subclasses are frozen dataclasses. Their fields are the options of the command line and of designs.
    """

    _name: ClassVar[str]
    _methods: ClassVar[tuple[str, ...]]  # the default comes first
    _abundance: ClassVar[bool] = True  # it estimates N

    @property
    def _open(self) -> bool:
        """Whether it estimates survival between occasions."""
        return hasattr(self, "intervals")

    @abstractmethod
    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        """Bind the model to a layout, refusing what does not fit it before anything is compiled."""

    def _variables(self) -> Sequence[str]:
        """The names in the model's formulas."""
        return ()

    def _groups(self, data: Captures | Counts, by: Sequence[str]) -> list[str]:
        """The columns that get a separate N: those asked for, and those that a formula names."""
        reserved = {"time", "trend", *data.occasions.columns}
        return list(dict.fromkeys([*by, *(name for name in self._variables() if name not in reserved)]))

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        """Check real data against the model, and reduce them."""
        if not isinstance(data, Captures):
            raise InputError(
                f"{self._name} needs each animal's capture history, and these data are counts by occasion. "
                "For counts, use closed, sequential, schnabel or schumacher."
            )
        layout, sample = observe(data, self._groups(data, by))
        estimator = self._estimator(layout, settings)
        return Problem(estimator, estimator.statistics(sample))

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """The labelled variants that `compare` ranks when it is given this model alone."""
        raise InputError(f"{self._name} has no family of variants to rank. Give compare several models.")
