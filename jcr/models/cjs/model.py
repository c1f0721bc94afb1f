"""The description of a Cormack-Jolly-Seber model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import InputError
from jcr.models.base import Problem, Settings
from jcr.models.cjs.estimators import CJSMaximiser, CJSSampler
from jcr.models.cjs.replicator import CohortReplicator
from jcr.models.design import Variable, describe
from jcr.models.formula_model import FormulaModel, is_quantity, with_sample
from jcr.models.layout import Layout, observe
from jcr.models.open_estimator import OpenEstimator

_MOST_CELLS = 5_000_000  # animals with covariates × occasions: each needs recursions of its own


@dataclass(frozen=True, kw_only=True)
class CJS(FormulaModel):
    """Survival and capture probability of marked animals. It says nothing of abundance.

    Args:
        p: The formula for the chance of recapture, such as `~1`, `~time+sex` or `~effort`.
        phi: The formula for survival from one occasion to the next. Either formula may have covariates
            of individuals, as in `~mass`.
        intervals: The times between occasions. With them, phi is survival for one unit of time.
        priors: Text or NumPyro distributions for `p` and `phi` (uniform by default), and for the standardised
            coefficients `p_effects` and `phi_effects` (normal(0, 1)).
    """

    _name: ClassVar[str] = "cjs"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "ml")
    _formulas: ClassVar[tuple[str, ...]] = ("p", "phi")
    _abundance: ClassVar[bool] = False
    _by_animal: ClassVar[bool] = True
    _prior_names: ClassVar[tuple[str, ...]] = _formulas

    def _estimator(
        self, layout: Layout, settings: Settings, individuals: Sequence[Variable] = ()
    ) -> OpenEstimator:
        kind = CJSMaximiser if settings.method == "ml" else CJSSampler
        return kind(self, layout, settings, tuple(individuals)).checked()

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        individuals, columns = self._individuals(data) if isinstance(data, Captures) else ({}, {})
        if not isinstance(data, Captures) or not individuals:
            return with_sample(self, data, by, settings)
        if len(data.freq) * len(data.occasions) > _MOST_CELLS:
            raise InputError(
                f"{len(data.freq):,} histories of {len(data.occasions):,} occasions are past the limit with "
                f"covariates of individuals, {_MOST_CELLS:,} cells. Cut the covariate into classes."
            )
        layout, sample = observe(data, self._groups(data, by))
        layout = replace(layout, covariates=tuple(individuals))
        sample = sample._replace(covariates=np.column_stack(list(columns.values())))
        estimator = replace(self._estimator(layout, settings, list(individuals.values())), sample=sample)
        return Problem(estimator, estimator.statistics(sample))

    def _replicator(self, estimator: Any, data: Captures) -> CohortReplicator:
        return CohortReplicator(
            estimator.layout, estimator.sample, estimator.quantities, estimator.demography
        )

    def _individuals(self, data: Captures) -> tuple[dict[str, Variable], dict[str, np.ndarray]]:
        """The covariates of individuals, under the names that the formulas give them."""
        variables, columns, factors = {}, {}, set()
        for formula, name, values in self._traits(data):
            if is_quantity(name, values, formula):
                variables[name] = describe(name, values, formula, data.freq)
                columns[name] = values.to_numpy(float)
            else:
                factors.add(name)
        for name in factors.intersection(variables):
            raise InputError(
                f"{name} is a factor in one formula and a number in the other. Make it one or the other."
            )
        return variables, columns
