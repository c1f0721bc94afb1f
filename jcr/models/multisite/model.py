"""The description of a multi-site model, and what it refuses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

import numpy as np

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.text import listing, shown
from jcr.errors import InputError
from jcr.models import sharing
from jcr.models.base import Estimator, Problem, Settings
from jcr.models.demography import OpenModel
from jcr.models.direct import check_switch
from jcr.models.layout import Layout
from jcr.models.multisite.habitat import site_table
from jcr.models.multisite.replicator import SiteReplicator
from jcr.models.multisite.samplers import GibbsSampler, MarginalSampler
from jcr.models.rates import find_column
from jcr.models.simulation import whole_number

MOST_UNSAMPLED = 100_000
_MOST_SITE_DRAWS = 12_000_000


@dataclass(frozen=True, kw_only=True)
class Multisite(OpenModel):
    """Sites that share capture, survival and entry, each with N_r ~ Poisson(O_r rate_r) animals of its own.

    O_r ~ Bernoulli(occupancy) and log rate_r ~ Normal(site_mu, site_sd²). Each group has its own site_mu
    and occupancy, and all share site_sd.

    Args:
        p: The formula for capture probability. It may name columns of the sites file.
        phi: The formula for survival from one occasion to the next.
        entry: The formula for the share of a site's animals that is first present at each occasion.
        intervals: The times between occasions. With them, phi is survival for one unit of time.
        site_mu: The formula for the mean log rate, in columns of the sites file.
        occupancy: A value to fix it at, usually 1. By default it is estimated.
        unsampled: The number of further sites in the habitat, for which to predict abundance.
        inhabited: Whether the sites to predict are known to be occupied.
        drop_movers: Leave out animals caught in more than one site, instead of refusing the data.
        priors: Text or NumPyro distributions for `p`, `phi`, `entry`, `site_mu`, `occupancy`, and either
            `site_sd` or `site_precision`, which is 1 / site_sd². The defaults are uniform, uniform,
            dirichlet(1), normal(0, 10), uniform, and gamma(0.1, 0.1) on the precision.
    """

    site_mu: str = "~1"
    occupancy: float | None = None
    unsampled: int = 0
    inhabited: bool = False
    drop_movers: bool = False

    _name: ClassVar[str] = "multisite"
    _methods: ClassVar[tuple[str, ...]] = ("hmc", "gibbs")
    _prior_names: ClassVar[tuple[str, ...]] = (
        *OpenModel._formulas,
        *("site_mu", "site_mu_effects", "site_sd", "site_precision", "occupancy"),
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "site_mu", self._formula("site_mu").text)
        object.__setattr__(self, "unsampled", whole_number(self.unsampled, "unsampled", 0, MOST_UNSAMPLED))
        for name in ("inhabited", "drop_movers"):
            check_switch(name, getattr(self, name))
        if (fixed := self.occupancy) is not None:
            if isinstance(fixed, bool) or not isinstance(fixed, Real) or not 0 < fixed <= 1:
                raise InputError(f"occupancy can be fixed above 0 and up to 1, not at {fixed!r}.")
            if "occupancy" in self.priors:
                raise InputError("occupancy is fixed, so it cannot have a prior. Leave out one of the two.")
            object.__setattr__(self, "occupancy", float(fixed))
        if "site_sd" in self.priors and "site_precision" in self.priors:
            raise InputError("site_precision is 1 / site_sd², so only one of the two can have a prior.")

    def _groups(self, data: Captures | Counts, by: Sequence[str]) -> list[str]:
        if any(name.casefold() == "site" for name in by):
            raise InputError("multisite gives each site's abundance already, as N_site. Leave out --by site.")
        columns = site_table(data.sites if isinstance(data, Captures) else None)
        return [name for name in super()._groups(data, by) if name in by or not find_column(columns, name)]

    def _likelihood(self) -> dict[str, bool]:
        return {"drop_movers": self.drop_movers}

    def _replicator(self, estimator: Estimator, data: Captures) -> SiteReplicator:
        return SiteReplicator(estimator, data)

    def _prepare(self, data: Captures | Counts, by: Sequence[str], settings: Settings) -> Problem:
        if isinstance(data, Captures) and not self.drop_movers:
            _refuse_movers(data)
        return super()._prepare(data, by, settings)

    def _candidates(
        self, data: Captures | Counts, by: Sequence[str], settings: Settings
    ) -> Mapping[str, Problem]:
        return sharing.patterns(self, data, by, settings)

    def _estimator(self, layout: Layout, settings: Settings) -> Estimator:
        if layout.sites is None:
            raise InputError(
                "multisite needs the site of each capture: records with the columns id, occasion and site. "
                "For data without sites, use jolly-seber."
            )
        sites, groups, draws = len(layout.sites.names), len(layout.groups), settings.chains * settings.draws
        if sites * groups * draws > _MOST_SITE_DRAWS:
            raise InputError(
                f"Sites × groups × draws is {sites:,} × {groups:,} × {draws:,}, past the limit of "
                f"{_MOST_SITE_DRAWS:,}. Use fewer draws or chains, or pool sites."
            )
        sampler = (GibbsSampler if settings.method == "gibbs" else MarginalSampler)(self, layout, settings)
        # These are built now, to refuse bad formulas and priors before anything compiles.
        habitat, occupation = sampler.habitat, sampler.occupation
        if self.inhabited and not self.unsampled and not len(habitat.unsearched):
            raise InputError("inhabited describes the sites to predict. Give their number with --unsampled.")
        if settings.method == "gibbs":
            habitat.demography.require_conjugate()
            occupation.require_conjugate()
        return sampler


def _refuse_movers(data: Captures) -> None:
    if data.site is None or data.sites is None:
        return
    moved = np.unique(data.row[1:][(np.diff(data.row) == 0) & (np.diff(data.site) != 0)])
    if len(moved):
        places = listing(shown(data.sites.names[s]) for s in dict.fromkeys(data.site[data.row == moved[0]]))
        others = int(data.freq[moved].sum()) - 1
        raise InputError(
            f"multisite takes every animal to stay in one site, but {data._name_of(moved[0])} was caught in "
            f"sites {places}{f', and {others:,} more moved too' if others else ''}. Use the movement model, "
            "or leave such animals out with --drop-movers."
        )
