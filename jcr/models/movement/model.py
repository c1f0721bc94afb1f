"""The description of a movement model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, ClassVar

import numpy as np

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import InputError
from jcr.models import sharing
from jcr.models.base import Estimator, Problem, Settings
from jcr.models.demography import OpenModel
from jcr.models.layout import Layout
from jcr.models.movement.estimator import MovementSampler

_MOST_CENTRES = 1000
_MOST_SHARES = 600
_MOST_CELL_DRAWS = 40_000_000


@dataclass(frozen=True, kw_only=True)
class Movement(OpenModel):
    """A Jolly-Seber population on a line, such as a cave or a stream, that is searched in stretches.

    Each animal keeps one activity centre. On each occasion its position is Normal(centre, sigma²),
    truncated to the line.

    Args:
        p: The formula for capture probability, such as `~1`, `~time` or `~sex`.
        phi: The formula for survival from one occasion to the next.
        entry: The formula for the share of N that is first present at each occasion.
        sigma: `~1`, or the columns whose groups each have a movement scale of their own, such as `~sex`.
        centre_share: The same, for the share of the activity centres that is in each stretch.
        intervals: The times between occasions. With them, phi is survival for one unit of time.
        centres: The places on the line for which the table `range` predicts an animal's position. By
            default, the middle of each stretch.
        priors: Those of `JollySeber`, and `sigma` and `centre_share`, whose defaults are
            gamma(0.01, 0.001) and dirichlet(1). A list of concentrations runs along the line.
    """

    sigma: str = "~1"
    centre_share: str = "~1"
    centres: Sequence[float] | None = None

    _name: ClassVar[str] = "movement"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "gibbs")
    _formulas: ClassVar[tuple[str, ...]] = (*OpenModel._formulas, "sigma", "centre_share")
    _prior_names: ClassVar[tuple[str, ...]] = ("N", *_formulas)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.centres is not None:
            listed = list(self.centres) if isinstance(self.centres, Sequence | np.ndarray) else [self.centres]
            if not 0 < len(listed) <= _MOST_CENTRES or not all(isinstance(x, Real) for x in listed):
                raise InputError(
                    f"centres must list from 1 to {_MOST_CENTRES:,} places on the line, as numbers."
                )
            object.__setattr__(self, "centres", tuple(map(float, listed)))

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        sampler = MovementSampler(self, layout, settings, by_stretch=not settings.study)
        line = sampler.space.habitat
        sampler.open.checked()
        first, last = line.origin, line.origin + line.edges[-1]
        for centre in self.centres or ():
            if not first <= centre <= last:
                raise InputError(f"centres has {centre:g}, and the line runs from {first:g} to {last:g}.")
        groups, stretches, draws = len(layout.groups), len(line.names), settings.chains * settings.draws
        if groups * stretches > _MOST_SHARES:
            raise InputError(
                f"Groups × stretches is {groups:,} × {stretches:,}, past the limit of {_MOST_SHARES:,}. "
                "Merge neighbouring stretches, or use fewer groups."
            )
        if sampler.by_stretch and groups * stretches * layout.occasions * draws > _MOST_CELL_DRAWS:
            raise InputError(
                f"Groups × stretches × occasions × draws is {groups:,} × {stretches:,} × "
                f"{layout.occasions:,} × {draws:,}, past the limit of {_MOST_CELL_DRAWS:,}. Use fewer draws, "
                "or merge stretches."
            )
        return sampler

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        problems = sharing.patterns(self, data, by, settings)
        full: Any = next(iter(problems.values())).estimator
        lighter = replace(full, by_stretch=False)
        return {label: problem._replace(estimator=lighter) for label, problem in problems.items()}
