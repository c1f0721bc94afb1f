"""The sites of a study, pooled into kinds that the likelihood cannot tell apart."""

from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from jcr._arrays import totals
from jcr.data.sites import Sites
from jcr.data.text import label, shown
from jcr.errors import InputError
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics
from jcr.models.demography import Demography, Rates
from jcr.models.layout import Array, Layout, Sample
from jcr.models.rates import find_column


class SiteCounts(NamedTuple):
    """All that the multi-site model needs of a data set."""

    by_site: Statistics  # (groups, sites, T)
    movers: Array  # animals caught in more than one site, which `by_site` leaves out
    shared: Array = None  # see `sharing.patterns`


def site_table(sites: Sites | None) -> pd.DataFrame:
    """The columns of the sites file that a formula can name."""
    if sites is None:
        return pd.DataFrame()
    table = pd.DataFrame(index=range(len(sites.names))) if sites.covariates is None else sites.covariates
    area = {} if sites.area is None else {"area": sites.area}
    return table.reset_index(drop=True).assign(site=sites.names, **area)


def covariates(sites: Sites, names: Any) -> pd.DataFrame:
    """Those of `names` that are columns of the sites file, refusing gaps in them."""
    table = site_table(sites)
    chosen = pd.DataFrame(index=table.index)
    for name in names:
        if column := find_column(table, name):
            chosen[name] = values = table[column]
            if values.isna().any():
                site = shown(sites.names[values.isna().argmax()])
                raise InputError(f"A formula names {name}, and site {site} has no value for it.")
    return chosen


def _distinct(*tables: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The first row of each set of equal rows, and the set of every row."""
    codes = [pd.factorize(table[column])[0] for table in tables for column in table]
    rows = np.column_stack([np.zeros(len(tables[0]), int), *codes])
    _, first, index = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    return first, index.ravel()


class Habitat:
    """The sites that were searched at least once, and the demography in them.

    Sites of one kind were skipped on the same occasions and have the same covariates. The recursions run
    once for each kind, so a study in which no site was skipped costs no more than a single population.
    """

    def __init__(self, model: Any, layout: Layout) -> None:
        assert layout.sites is not None
        self.sites, self.groups = layout.sites, layout.groups
        ever = self.sites.sampled.any(axis=1)
        self.searched, self.unsearched = np.flatnonzero(ever), np.flatnonzero(~ever)
        self.names = [self.sites.names[r] for r in self.searched]
        self.area = None if self.sites.area is None else self.sites.area[self.searched]

        def of(parameter: str) -> pd.DataFrame:
            names = [name for name in model._formula(parameter).variables if name not in layout.group_table]
            return covariates(self.sites, names).iloc[self.searched]

        for parameter in ("phi", "entry"):
            for name in of(parameter):
                raise InputError(
                    f"The formula for {parameter} names {name}, which describes sites. In multisite, all "
                    f"sites share {parameter}: only p and site_mu can differ between them."
                )
        sampled, on_p = self.sites.sampled[self.searched], of("p")
        self.example, self.kind = _distinct(pd.DataFrame(sampled), on_p, of("site_mu"))
        self.sampled = sampled[self.example]  # (kinds, T)

        # The demography takes each group, at each value of the covariates on p, for a group of its own.
        first, self._stratum = _distinct(on_p)
        self._strata = len(first)
        if len(on_p.columns):
            table = layout.group_table.merge(on_p.iloc[first], how="cross")
            labels = tuple("/".join(map(label, row)) for row in table.astype(object).to_numpy())
            sites = replace(self.sites, covariates=on_p.reindex(range(len(self.sites.names))))
            layout = replace(layout, groups=labels, group_table=table, sites=sites)
        self.demography = Demography(model, layout)

    def statistics(self, sample: Sample) -> SiteCounts:
        """Count by group and site, in NumPy or JAX."""
        xp, sites = sample.histories.__array_namespace__(), len(self.sites.names)
        home = xp.max(xp.where(sample.histories, sample.site, 0), axis=1)
        moved = xp.any(sample.histories & (sample.site != home[:, None]), axis=1)
        counts = open_population.statistics(
            sample.histories,
            sample.freq * ~moved,
            sample.lost,
            sample.group * sites + home,
            len(self.groups) * sites,
        )
        by_site = (x.reshape(len(self.groups), sites, -1)[:, self.searched] for x in counts)
        return SiteCounts(Statistics(*by_site), xp.sum(sample.freq * moved))

    def expand(self, values: Rates, kinds: Any = slice(None)) -> Rates:
        """One draw's p, phi and entry, each of shape (groups or 1, kinds or 1, time)."""
        p, phi, entry = (
            x[:, None] if len(x) == 1 else x.reshape(len(self.groups), self._strata, -1)
            for x in self.demography.expand(values)
        )
        if self._strata > 1:
            p = p[:, jnp.asarray(self._stratum[self.example])[kinds]]
        return Rates(p * jnp.asarray(self.sampled)[kinds], phi[:, :1], entry[:, :1])

    def at_sites(self, rates: Rates) -> Rates:
        """From `expand`'s kinds to sites."""
        return rates._replace(p=rates.p[..., self.kind, :])

    def pool(self, by_site: Any, axis: int = -2) -> Any:
        """Add up the sites of each kind, along one axis of every array in a pytree."""

        def add(x: Array) -> Array:
            if len(self.example) == 1:
                return x.sum(axis=axis, keepdims=True)
            return jnp.moveaxis(totals(self.kind, jnp.moveaxis(x, axis, 0), len(self.example)), 0, axis)

        return jax.tree.map(add, by_site)

    def for_demography(self, by_site: Statistics) -> Statistics:
        """Pool (groups, sites, T) counts into a row for each of the demography's groups."""
        pooled = (totals(self._stratum, x.swapaxes(0, 1), self._strata).swapaxes(0, 1) for x in by_site)
        return Statistics(*(x.reshape(-1, x.shape[-1]) for x in pooled))
