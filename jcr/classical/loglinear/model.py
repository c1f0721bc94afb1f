"""The log-linear model's options, limits and variants."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from jcr.classical.loglinear.report import ReportingEstimator
from jcr.classical.loglinear.terms import build_columns, parse_terms
from jcr.core.layout import Layout
from jcr.core.model import Estimator, Model, Problem, Settings
from jcr.core.options import check_intervals, check_switch, check_timing, option, switch, timing
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import InputError

MOST_OCCASIONS = 16
MOST_OCCASIONS_IN_A_STUDY = 10
MOST_CELLS = 2**18

_CLOSED = [effort + more for effort in ("equal", "main") for more in ("", ",chao", ",darroch", ",trap")]
_OPEN = ["equal", "main", "main,entry", "main,exit", "main,entry,exit", "main,entry,exit,trap"]


@dataclass(frozen=True)
class LogLinear(Model):
    """A Poisson regression on the counts of all observable histories (Cormack 1989).

    Attributes:
        terms: Any of main, equal, entry, exit, trap, darroch and chao, pooled occasions such as 2+3, and
            interactions such as 1:2, in a list or with commas. An occasion in no pool has its own p.
        drop_negative: Hold entry and exit terms at 0 where they would be negative. Chao's always are.
        evans_bonett: Add 0.5^(T-1) to every count, which lessens the bias of small samples.
        intervals: The times between occasions. With them, phi is survival for one unit of time.
    """

    terms: str | Sequence[str] = option("main", "text", "the terms of the regression", "main,entry")
    drop_negative: bool = switch("drop negative entry and exit terms, and refit")
    evans_bonett: bool = switch("add 0.5^(T-1) to each count")
    intervals: Sequence[float] | str | None = timing()

    _name = "loglinear"
    _methods = ("ml",)

    def __post_init__(self) -> None:
        object.__setattr__(self, "terms", ",".join(parse_terms(self.terms)))
        object.__setattr__(self, "intervals", check_timing(self.intervals))
        check_switch("drop_negative", self.drop_negative)
        check_switch("evans_bonett", self.evans_bonett)

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        layout.need_occasions(self._name, 2)
        occasions, groups = int(layout.sampled.sum()), len(layout.groups)
        most = MOST_OCCASIONS_IN_A_STUDY if settings.study else MOST_OCCASIONS
        if occasions > most:
            raise InputError(
                f"loglinear fits a count for each of the 2^T - 1 histories, so its limit is {most} occasions"
                f"{' in a study' * settings.study}, not {occasions:,}. Pool occasions, or use closed or "
                "jolly-seber."
            )
        if groups * 2**occasions > MOST_CELLS:
            raise InputError(
                f"{groups:,} groups on {occasions} occasions are past loglinear's limit of {MOST_CELLS:,} "
                "histories in all. Fit fewer groups at a time."
            )
        build_columns(parse_terms(self.terms), layout.sampled)
        check_intervals(self.intervals, layout.occasions)
        return ReportingEstimator(self, layout, settings)

    @property
    def _open(self) -> bool:
        return "exit" in parse_terms(self.terms)

    def _likelihood(self) -> dict[str, bool]:
        return {"evans_bonett": self.evans_bonett}

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """This model and the usual others that the occasions allow: open ones if it has entry or exit."""
        found = {str(self.terms): self._prepare(data, by, settings)}
        for terms in _OPEN if {"entry", "exit"} & set(parse_terms(self.terms)) else _CLOSED:
            with suppress(InputError):  # not identified on so few occasions
                found[terms] = replace(self, terms=terms)._prepare(data, by, settings)
        return found
