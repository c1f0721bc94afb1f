"""The sites of a study, pooled into kinds that the likelihood cannot tell apart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jaxtyping import Array, Float

from jcr._arrays import totals
from jcr.contract import Chance, Herd, Lives, Rates
from jcr.core.layout import Layout, Sample
from jcr.core.lazy import AnyArray
from jcr.core.tally import namespace
from jcr.data.sites import Sites
from jcr.data.text import label, shown
from jcr.errors import InputError
from jcr.likelihoods import open_population
from jcr.likelihoods.open_population import Statistics
from jcr.parameters import axes
from jcr.parameters.axes import Axis
from jcr.parameters.cells import find_column
from jcr.processes.lives import live
from jcr.processes.superpopulation import DEMOGRAPHY


class SiteCounts(NamedTuple):
    """All that the multi-site model needs of a data set."""

    by_site: Statistics  # (groups, sites, T)
    by_kind: Statistics  # (groups, kinds, T)
    movers: Float[AnyArray, ""]  # animals caught in more than one site, which the others leave out

    @property
    def seen(self) -> Float[AnyArray, "group kind"]:
        return self.by_kind.seen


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


def homes(sample: Sample) -> tuple[AnyArray, AnyArray]:
    """Each row's site, and whether it was caught in another too."""
    xp = namespace(sample)
    home = xp.max(xp.where(sample.histories, sample.site, 0), axis=1)
    return home, xp.any(sample.histories & (sample.site != home[:, None]), axis=1)


class Habitat:
    """The process: a Jolly-Seber population in each site that was searched at least once.

    Sites of one kind were skipped on the same occasions and have the same covariates. The recursions run
    once for each kind, so a study in which no site was skipped costs no more than a single population.
    """

    def __init__(self, layout: Layout, names: Mapping[str, Sequence[str]], apart: bool = False) -> None:
        """`names` has those in the formulas of p, phi, entry and site_mu. `apart` pools no sites."""
        assert layout.sites is not None
        self.sites, self.groups = layout.sites, layout.groups
        ever = self.sites.sampled.any(axis=1)
        self.searched, self.unsearched = np.flatnonzero(ever), np.flatnonzero(~ever)
        self.names = [self.sites.names[r] for r in self.searched]
        self.area = None if self.sites.area is None else self.sites.area[self.searched]

        own = {
            name: covariates(self.sites, [x for x in names[name] if x not in layout.group_table]).iloc[
                self.searched
            ]
            for name in DEMOGRAPHY
        }
        of_mu, sampled = covariates(self.sites, names["site_mu"]), self.sites.sampled[self.searched]
        alone = [pd.DataFrame(self.searched)] * apart
        self.example, self.kind = _distinct(
            *alone, pd.DataFrame(sampled), *own.values(), of_mu.iloc[self.searched]
        )
        self.sampled = sampled[self.example]  # (kinds, T)
        self.listed = Axis("site", of_mu, [(name,) for name in self.sites.names], averaged=True)
        self.alike = not any(own[name].shape[1] for name in ("phi", "entry"))  # in how animals come and go

        # A rate takes each group, at each value of its covariates of sites, for a stratum of its own.
        self.strata, self._stratum = dict.fromkeys(DEMOGRAPHY, axes.groups(layout)), {}
        for name, values in own.items():
            first, self._stratum[name] = _distinct(values)
            if len(values.columns):
                table = layout.group_table.merge(values.iloc[first], how="cross")
                labels = ["/".join(map(label, row)) for row in table.astype(object).to_numpy()]
                self.strata[name] = replace(self.strata[name], table=table, labels=labels)

    def reduce(self, sample: Sample, strata: int) -> SiteCounts:
        (home, moved), sites = homes(sample), len(self.sites.names)
        where = sample.group * sites + home
        counts = open_population.statistics(
            sample.histories, sample.freq * ~moved, sample.lost, where, strata * sites
        )
        by_site = Statistics(*(x.reshape(strata, sites, -1)[:, self.searched] for x in counts))
        return SiteCounts(by_site, self.pool(by_site), (sample.freq * moved).sum())

    def by_kind(self, rates: Rates, kinds: Any = slice(None)) -> list[Array]:
        """p, phi and entry, each of shape (..., groups or 1, kinds or 1, time)."""

        def of(name: str) -> Array:
            x, stratum = rates[name], self._stratum[name]
            if not stratum.any() or x.shape[-2] == 1:
                return x[..., None, :]
            x = x.reshape(*x.shape[:-2], len(self.groups), -1, x.shape[-1])
            return x[..., jnp.asarray(stratum[self.example])[kinds], :]

        return [of("p") * jnp.asarray(self.sampled)[kinds], of("phi"), of("entry")]

    def at_sites(self, rates: Rates) -> list[Array]:
        """The same for each site."""
        return self.by_kind(rates, self.kind)

    def log_prob(self, counts: SiteCounts, rates: Rates) -> Chance:
        histories, seen = open_population.histories_and_seen(counts.by_kind, *self.by_kind(rates))
        return Chance(histories, jnp.maximum(seen, 1e-30))  # a fixed p can leave a site no chance

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        """A site past the last stands for those that nobody searches."""
        assert herd.site is not None
        kind = np.full(len(self.sites.names) + 1, -1)
        kind[self.searched] = self.kind
        own, shape = jnp.asarray(kind)[herd.site], (len(self.groups), len(self.example))
        p, phi, entry = (
            jnp.broadcast_to(x, (*shape, x.shape[-1]))[herd.stratum, own] for x in self.by_kind(rates)
        )
        lives = live(key, p * (own >= 0)[:, None], phi, entry, herd.loss)
        return lives._replace(site=jnp.broadcast_to(herd.site[:, None], p.shape))

    def pool(self, by_site: Any, axis: int = -2) -> Any:
        """Add up the sites of each kind, along one axis of every array in a pytree."""

        def add(x: AnyArray) -> AnyArray:
            if len(self.example) == 1:
                return x.sum(axis=axis, keepdims=True)
            return totals(self.kind, x.swapaxes(axis, 0), len(self.example)).swapaxes(0, axis)

        return jax.tree.map(add, by_site)

    def by_stratum(self, by_site: Statistics) -> Statistics:
        """Pool (groups, sites, T) counts into a row for each stratum of p."""
        stratum = self._stratum["p"]
        pooled = (totals(stratum, x.swapaxes(0, 1), stratum.max() + 1).swapaxes(0, 1) for x in by_site)
        return Statistics(*(x.reshape(-1, x.shape[-1]) for x in pooled))
