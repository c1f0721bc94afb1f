"""A closed population whose animals are taken out as they are caught, so that the catches fall."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.bound import Bound
from jcr.classical.depletion import RULES, Depletion, depletion_table, rising
from jcr.contract import Family, Feature, Findings
from jcr.core.layout import Layout, Sample
from jcr.core.model import Estimator, Problem, Review, Settings
from jcr.core.options import formula
from jcr.core.priors import Prior
from jcr.core.simulator import Scenario, planned_layout
from jcr.core.tally import observe_tally, tally
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.text import shown
from jcr.errors import InputError
from jcr.families.closed import Closed
from jcr.methods.simulation import Simulation, design_keys
from jcr.parameters.cells import find_column
from jcr.processes.trapping import BEHAVIOUR, Removing
from jcr.reviews import closed_support


@dataclass(frozen=True, kw_only=True)
class Removal(Closed):
    """N animals, of which each pass takes a share p of those that are left.

    If the passes have a column `effort`, p is for the mean effort, and effort e turns it into 1 - (1-p)^e.

    Args:
        p: The formula for the chance of capture on a pass, such as `~1`, `~species` or `~trend`.
        shared, conditional, area, fix, link: As for `Closed`.
        priors: As for `Closed`, but p has beta(2.5, 2.5). Under a vaguer one N has no posterior mean or sd.
    """

    p: str = formula("~1", "capture probability on one pass: ~1, ~species, ~trend")
    heterogeneity: ClassVar[None] = None  # type: ignore[misc]

    _name: ClassVar[str] = "removal"
    _takes: ClassVar[tuple[str, ...]] = ("removal", "live")
    _other_priors: ClassVar[tuple[str, ...]] = ("N",)
    _usual_p: ClassVar[Prior] = Prior("beta", (2.5, 2.5))

    def __post_init__(self) -> None:
        super().__post_init__()
        if set(BEHAVIOUR) & set(self._formula("p").names):
            raise InputError("In removal nobody is caught twice, so p can have no behaviour.")

    @property
    def _methods(self) -> tuple[str, ...]:  # type: ignore[override]
        return (*super()._methods, *RULES)

    def _effort(self, layout: Layout) -> np.ndarray | None:
        """Each pass's effort over the mean, unless it is even or the formula has it."""
        column = find_column(layout.occasion_table, "effort")
        if column is None or column in self._formula("p").names:
            return None
        given = layout.occasion_table[column]
        effort = pd.to_numeric(given, errors="coerce").to_numpy(float)
        for t in np.flatnonzero(layout.sampled & ~(np.isfinite(effort) & (effort > 0))):
            raise InputError(
                f"The effort of pass {t + 1} must be a number above 0, not {shown(given.iloc[t])!r}."
            )
        made = effort[layout.sampled]
        return None if np.ptp(made) == 0 else np.where(layout.sampled, effort / made.mean(), 1)

    def _family(self, layout: Layout, settings: Settings) -> Family:
        family, effort = super()._family(layout, settings), self._effort(layout)
        family.exact.even = effort is None

        def features(sample: Sample, groups: int) -> dict[str, Feature]:
            catch = tally(sample, groups).caught
            return {
                "first catch": Feature(
                    catch[:, 0].sum(), "bold animals that are taken first", "a slow start"
                ),
                "catch by pass": Feature(
                    catch, "p or effort that changes between passes, or animals moving in"
                ),
            }

        return replace(
            family,
            process=Removing(family.process, effort),
            tests=lambda sample: {},
            features=features,
            review=partial(_review, effort),
        )

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        if settings.method not in RULES:
            return super()._estimator(layout, settings)
        layout.need_occasions(self._name, 2)
        plain = set(self._formula("p").names) <= set(layout.group_table) and not (self.fix or self.priors)
        if self._effort(layout) is not None or not plain or self.area or self.shared:
            raise InputError(
                f"The {settings.method} method is for equal effort and a constant p in each group, with no "
                "other option. Use ml, or the default."
            )
        return Depletion(self, layout, settings)

    def _check(self, bound: Bound) -> None:
        super()._check(bound)
        passes, sets = int(bound.layout.sampled.sum()), bound.family.exact.sharing.max() + 1
        if bound.parts["p"].rank() >= passes * sets and not self.fix and not bound.measured:
            raise InputError(
                f"With {self.p}, p is free on each of the {passes} passes, so any N fits equally well. Use "
                "~1, or with more passes ~trend."
            )

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        if data.recaptured.any() if isinstance(data, Counts) else len(data.row) > len(data.freq):
            raise InputError(
                'Some animals were caught again, so none was removed. Use closed, with --p "~behaviour".'
            )
        if isinstance(data, Captures):
            return super()._prepare(replace(data, lost=np.ones_like(data.lost)), by, settings)
        data = replace(data, released=0 * data.released)
        catch = observe_tally(data, self._groups(data, by))[1].caught
        group, occasion = np.nonzero(catch)
        sample = Sample(
            occasion[:, None] == np.arange(catch.shape[1]), catch[group, occasion], group >= 0, group
        )
        estimator = super()._prepare(data, by, settings).estimator
        return Problem(estimator, estimator.statistics(sample), sample)

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        """p as given, and with a trend."""
        if data.occasions["sampled"].sum() < 3:
            raise InputError("Two passes can fit only a constant p, so there is nothing to rank.")
        own = self.p.removeprefix("~")
        models = {f"p({p})": replace(self, p=p) for p in (own, "trend" if own == "1" else f"{own}+trend")}
        usable = {
            name: settings.method if settings.method in x._methods else "hmc" for name, x in models.items()
        }
        return {
            name: x._prepare(data, by, replace(settings, method=usable[name], automatic=True))
            for name, x in models.items()
        }


def _review(effort: np.ndarray | None, bound: Bound, findings: Findings) -> Review:
    layout = bound.layout
    catch = closed_support.by_group(findings.evidence, len(layout.groups)).caught
    rates = (catch if effort is None else catch / effort)[:, layout.sampled]
    found = closed_support.of_groups(bound, findings, [rising(x) for x in rates])
    tables: dict[str, Any] = {}
    if effort is None:
        tables["classical"] = depletion_table(layout.groups, rates, bound.settings.level)
    return Review(found, tables=tables)


class DepletedPopulation(Simulation):
    """N animals in each group. A covariate `effort` scales each pass."""

    structure, parameters = design_keys(["p"], values=["N"])

    def __init__(self, scenarios: Sequence[Scenario]) -> None:
        super().__init__(Removal(), planned_layout(scenarios[0]), scenarios)
