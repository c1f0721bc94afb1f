"""The description of a robust design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.schedule import check_rule
from jcr.errors import InputError
from jcr.models.base import Estimator, Problem, Settings
from jcr.models.demography import OpenModel
from jcr.models.formula_model import with_sample
from jcr.models.layout import Layout
from jcr.models.robust.estimators import RobustMaximiser, RobustSampler
from jcr.models.robust.periods import EMIGRATION, check_periods
from jcr.models.robust.replicator import RobustReplicator

_MOVES = EMIGRATION["markov"]


@dataclass(frozen=True, kw_only=True)
class Robust(OpenModel):
    """Pollock's robust design: open between primary periods, and closed within each.

    Args:
        periods: The number of occasions in each primary period, such as [5, 5, 5]. With dates,
            "week", "month", "year", or "gap=3" for a new period after more than 3 days.
        p: The formula for capture probability on one occasion. `~period` gives each period its own, and
            `~time` each occasion.
        phi: The formula for survival from one period to the next. Here and below, `time` is the period.
        entry: The formula for the share of N that is first present in each period.
        emigration: "none"; "random", where any animal is away with probability `leave`; or "markov",
            where one that is already away stays so with probability `stay_away`.
        leave: The formula for the chance that an available animal is away next period (MARK's gamma'').
        stay_away: The formula for the chance that an absent one is still away (MARK's gamma').
        intervals: The times between periods. With them, phi is survival for one unit of time.
        priors: As for `JollySeber`, with uniform priors on `leave` and `stay_away` by default.
    """

    p: str = "~period"
    periods: Sequence[int] | str | None = None
    emigration: str = "none"
    leave: str | None = None
    stay_away: str | None = None

    _name: ClassVar[str] = "robust"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "ml")
    _logit_linear: ClassVar[tuple[str, ...]] = (*OpenModel._formulas, *_MOVES)
    _clocks: ClassVar[tuple[str, ...]] = ("time", "period")

    @property
    def _formulas(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*OpenModel._formulas, *EMIGRATION[self.emigration])

    @property
    def _prior_names(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("N", *self._formulas)

    def __post_init__(self) -> None:
        gaps = None if isinstance(self.intervals, str) else self.intervals
        object.__setattr__(
            self,
            "periods",
            check_rule(self.periods) if isinstance(self.periods, str) else check_periods(self.periods, gaps),
        )
        if not isinstance(self.emigration, str) or self.emigration not in EMIGRATION:
            raise InputError(f"emigration must be none, random or markov, not {self.emigration!r}.")
        for name in _MOVES:
            if name in self._formulas:
                object.__setattr__(self, name, "~1" if getattr(self, name) is None else getattr(self, name))
            elif getattr(self, name) is not None:
                kinds = " or ".join(kind for kind, names in EMIGRATION.items() if name in names)
                raise InputError(
                    f"A formula for {name} needs emigration to be {kinds}, not {self.emigration}."
                )
        super().__post_init__()
        for name in self._formulas:
            if {"time", "period"} <= set(self._formula(name).variables):
                raise InputError(f"The formula for {name} has both time and period. time alone covers both.")

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        return (RobustMaximiser if settings.method == "ml" else RobustSampler)(
            self, layout, settings
        ).checked()

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        return with_sample(self, data, by, settings)

    def _replicator(self, estimator: Any, data: Captures) -> RobustReplicator:
        return RobustReplicator(
            estimator.layout, estimator.sample, estimator.quantities, estimator.demography
        )

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """Each kind of emigration that the periods allow, with phi and p each constant or as given."""
        groups, found = self._groups(data, by), {}
        kinds = list(EMIGRATION)[: len(self.periods or ()) - 1]
        choices = (dict.fromkeys(["1", formula.removeprefix("~")]) for formula in (self.phi, self.p))
        for kind, phi, p in product(kinds, *choices):
            idle = [name for name in _MOVES if name not in EMIGRATION[kind]]
            priors = {name: x for name, x in self.priors.items() if name.removesuffix("_effects") not in idle}
            options: dict[str, Any] = dict.fromkeys(idle)
            model = replace(self, phi=phi, p=p, emigration=kind, priors=priors, **options)
            found[f"phi({phi}) p({p}) emigration({kind})"] = model._prepare(data, groups, settings)
        return found
