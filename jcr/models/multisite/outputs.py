"""The counts that a multi-site fit reports, and what follows from them: densities and ratios."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from jcr.models.latent import Turnover, report_turnover, turnover_quantities, with_total
from jcr.models.layout import Array
from jcr.models.quantities import Quantity, and_total, block


class Census(NamedTuple):
    """Counts with the same leading axes. What is None is not reported."""

    sampled: Turnover  # (..., groups, T), over the sites that were searched
    unsampled: Turnover | None = None  # (..., groups, T), over the sites to predict
    by_site: Array = None  # (..., groups, sites)
    present: Array = None  # (..., groups, sites, T)
    occupied: Array = None  # (..., groups, sites)


class Outputs:
    """Names and flattens a `Census`, for the estimator and for the simulator's truth alike."""

    def __init__(
        self, groups: Sequence[str | None], occasions: int, sites: Sequence[str], area: np.ndarray | None
    ) -> None:
        self.groups, self.occasions, self.sites, self.area = groups, occasions, sites, area

    def quantities(self, unsampled: bool, by_site: bool, present: bool, occupied: bool) -> list[Quantity]:
        """Names for `report`, given which fields of the census exist."""
        groups, sites, times = and_total(self.groups), self.sites, range(1, self.occasions + 1)
        later, first = [str(group) for group in self.groups[1:]], str(self.groups[0])
        pairs = [f"{group} per {first}" for group in later]
        found = [*turnover_quantities(self.groups, self.occasions), *block("ratio", pairs, has_mean=False)]
        if self.area is not None:
            found += [*block("density", groups), *block("density_t", groups, times)]
        for name in ("unsampled", "habitat") if unsampled else ():
            found += block(f"{name}_N", groups, has_mean=False)
            found += block(f"{name}_N_t", groups, times, has_mean=False)
        if by_site:
            found += [*block("N_site", groups, sites), *block("ratio_site", pairs, sites, has_mean=False)]
            found += block("density_site", () if self.area is None else groups, sites)
        found += block("N_site_t", groups if present else (), sites, times)
        return found + block("occupied", self.groups if occupied else (), sites)

    def report(self, census: Census) -> Array:
        """Flatten along one last axis."""
        leading = census.sampled.recruits.shape[:-2]
        return jnp.concatenate([part.reshape(*leading, -1) for part in self._parts(census)], axis=-1)

    def _parts(self, census: Census) -> Iterator[Array]:
        def sizes(turnover: Turnover) -> tuple[Array, Array]:
            total = turnover.recruits.sum(axis=-1, keepdims=True)
            return with_total(total, self.groups), with_total(turnover.present, self.groups)

        def ratios(counts: Array) -> list[Array]:
            return [counts[..., 1 : len(self.groups), :] / counts[..., :1, :]] * (len(self.groups) > 1)

        sampled = sizes(census.sampled)
        yield report_turnover(census.sampled, self.groups)
        yield from ratios(sampled[0])
        if self.area is not None:
            yield from (counts / float(self.area.sum()) for counts in sampled)
        if census.unsampled is not None:
            unsampled = sizes(census.unsampled)
            yield from unsampled
            yield from map(jnp.add, sampled, unsampled)
        if census.by_site is not None:
            by_site = with_total(census.by_site, self.groups)
            yield from (by_site, *ratios(by_site))
            if self.area is not None:
                yield by_site / self.area
        if census.present is not None:
            yield with_total(census.present, self.groups, axis=-3)
        if census.occupied is not None:
            yield 1.0 * census.occupied
