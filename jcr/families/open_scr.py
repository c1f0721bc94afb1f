"""The Jolly-Seber superpopulation in the plane, with activity centres that stay put."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, ClassVar

import jax.numpy as jnp
import numpy as np

from jcr.contract import Evidence, Family, Rates
from jcr.core.derived import Derived
from jcr.core.layout import Layout
from jcr.core.model import Model, Problem, Settings
from jcr.core.options import check_intervals, check_timing, formula, option, timing
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.plane.survey import SESSION
from jcr.data.plane.timetable import end_to_end
from jcr.data.schedule import check_rule
from jcr.errors import InputError
from jcr.families.robust import by_period
from jcr.families.scr import PlaneModel, rows_of_results
from jcr.parameters import axes
from jcr.processes.plane.comings import PlaneComings
from jcr.processes.plane.detecting import Detecting
from jcr.processes.plane.observing import detections_of
from jcr.processes.superpopulation import demography
from jcr.processes.turnover import turnover_counts

_MOST_PERIODS = 40  # the work of placing each animal's entry and departure grows with their cube


@dataclass(frozen=True, kw_only=True)
class OpenSCR(PlaneModel):
    """Density, survival and recruitment. Animals come and go between primary periods, and keep their centres.

    It has the options of `SCR` but for `conditional`. `density` is that of the superpopulation: all the
    animals that are present in any period. A response to capture starts afresh in each period.

    Args:
        periods: The number of occasions in each primary period, such as [5, 5, 5]. With dates, "week",
            "month", "year", or "gap=3" for a new period after more than 3 days. By default, the sessions.
        phi: The formula for survival from one period to the next. Here `time` is the period.
        entry: The formula for the share of the superpopulation that is first present in each period.
        intervals: The times between periods. With them, phi is survival for one unit of time.
    """

    phi: str = formula("~1", "survival between periods")
    entry: str = formula("~1", "the share of the superpopulation first present in each period")
    periods: Any = option(
        None,
        "timing",
        "the occasions in each period, or week, month, year or gap=3 (default: the sessions)",
        "5,5,5",
    )
    intervals: Sequence[float] | str | None = timing("periods")

    _name: ClassVar[str] = "open-scr"
    _built_in: ClassVar[tuple[str, ...]] = (*PlaneModel._built_in, "period")

    def __post_init__(self) -> None:
        self._set("intervals", check_timing(self.intervals))
        if isinstance(self.periods, str):
            self._set("periods", check_rule(self.periods))
        elif self.periods is not None:
            self._set("periods", check_periods(self.periods))
        super().__post_init__()

    def _adapted(self, data: Captures | Counts) -> Captures | Counts:
        return end_to_end(data) if isinstance(data, Captures) else data

    def _settled(self, data: Captures | Counts) -> Model:
        """Sessions are the primary periods. If they are years, they give the intervals too."""
        detections_of(data, self._name)
        if self.periods is not None or SESSION not in data.occasions:
            return self
        sizes = data.occasions.groupby(SESSION, sort=False).size()
        years = sizes.index.dtype.kind == "i" and sizes.index.min() >= 1000 and sizes.index.max() <= 9999
        gaps = np.diff(sizes.index).tolist() if years else []
        yearly = (years and self.intervals == "years") or (
            self.intervals is None and max(gaps, default=1) > 1
        )
        return replace(self, periods=sizes.tolist(), intervals=gaps if yearly else self.intervals)

    def _family(self, layout: Layout, settings: Settings) -> Family:
        if self.periods is None:
            raise InputError(
                "open-scr needs periods: the number of occasions in each primary period, such as 5,5,5. With "
                "dates, gap=3 starts a new period after more than 3 days. A column of sessions does as well."
            )
        periods, closed = by_period(layout, self.periods), self._plane(layout, self.periods)
        gaps, process = axes.lengths(periods, check_intervals(self.intervals)), closed.process
        assert isinstance(process, Detecting)
        times = replace(axes.occasions(periods, gaps, ("time", "period")), unit="period")
        every, (_, *turnover) = rows_of_results(layout)[0], turnover_counts(len(times))
        present = Derived("density_t", turnover[0].labels, link="log")

        def guess(evidence: Evidence) -> list[Rates]:
            (rough,), caught = process.guess(evidence), evidence.counts.caught
            return [
                rough
                | {"entry": jnp.sum(caught * (jnp.cumsum(caught, axis=1) == 1), axis=0) / len(layout.groups)}
            ]

        return replace(
            closed,
            parameters=[*closed.parameters, *demography(periods, gaps, times)[1:] * (len(times) > 1)],
            latent=PlaneComings(process),
            derived=[*closed.derived, *(x._replace(sums=every, late=True) for x in (present, *turnover))],
            guess=guess,
        )

    def _likelihood(self) -> Mapping[str, Any]:
        return {**super()._likelihood(), "periods": self.periods}

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """phi and entry each constant, by period, or as given."""
        if self.periods is not None and len(self.periods) < 3:
            raise InputError(
                "With under three periods, phi and entry cannot change. Give compare several models."
            )
        choices = (dict.fromkeys(["1", "time", own.removeprefix("~")]) for own in (self.phi, self.entry))
        groups = self._groups(data, by)
        return {
            f"phi({phi}) entry({entry})": replace(self, phi=phi, entry=entry)._prepare(data, groups, settings)
            for phi, entry in product(*choices)
        }


def check_periods(periods: Any) -> tuple[int, ...]:
    periods = [periods] if np.issubdtype(type(periods), np.integer) else periods
    listed = isinstance(periods, Sequence | np.ndarray) and len(periods)
    if not listed or not all(np.issubdtype(type(x), np.integer) and x > 0 for x in periods):
        raise InputError(f"periods must list whole numbers of occasions, such as [5, 5, 5], not {periods!r}.")
    if len(periods) > _MOST_PERIODS:
        raise InputError(f"open-scr takes at most {_MOST_PERIODS} periods, not {len(periods):,}.")
    return tuple(map(int, periods))
