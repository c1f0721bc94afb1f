"""The animals in each site: N_r ~ Poisson(O_r rate_r), O_r ~ Bernoulli(occupancy), log rate_r normal."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jcr.contract import Census, Chance, Evidence, Expected, Rates
from jcr.core.derived import Derived
from jcr.core.priors import Prior
from jcr.inference import variates
from jcr.likelihoods.lognormal_counts import log_counted, log_none
from jcr.likelihoods.multisite import log_empty, log_seen_counts, total_log_seen_counts
from jcr.likelihoods.open_population import histories_and_seen
from jcr.processes.sites.habitat import Habitat, SiteCounts
from jcr.processes.sites.site_draws import draw_sites, expected_unseen
from jcr.processes.sites.variation import Variation
from jcr.processes.turnover import (
    Comings,
    Turnover,
    densities,
    draw_turnover,
    expected_turnover,
    turnover_counts,
)

# A lognormal rate can overflow when site_sd is large. A prediction that gets here is warned of.
LARGEST_RATE = 1e15


@dataclass(frozen=True, eq=False)
class Occupation:
    """The family's `Size`: each site's rate is integrated out, and so is its N."""

    habitat: Habitat
    variation: Variation
    occupancy: float | None  # if it is not a parameter
    unsampled: int  # sites to predict, beyond those listed and never searched
    inhabited: bool  # those are known to be occupied
    by_site: bool  # whether sites are reported one by one
    by_occasion: bool  # and each of them by occasion

    priors: ClassVar[Mapping[str, Prior]] = {}
    profiled: ClassVar[bool] = False

    @property
    def predicts(self) -> bool:
        return self.unsampled + len(self.habitat.unsearched) > 0

    def derived(self, occasions: int) -> list[Derived]:
        """The many rows for sites come last, where they do not bury the parameters."""
        area, sites, times = self.habitat.area, self.habitat.names, range(1, occasions + 1)
        found = [*turnover_counts(occasions), Derived("ratio", source="N", ratio=True)]
        found += [] if area is None else densities(occasions, float(area.sum()))
        for name in ("unsampled", "habitat") if self.predicts else ():
            found += [Derived(f"{name}_N", has_mean=False)]
            found += [Derived(f"{name}_N_t", [times], has_mean=False)] * self.habitat.alike
        found += self.variation.derived
        if self.by_site:
            found += [
                Derived("N_site", [sites], late=True),
                Derived("ratio_site", [sites], "N_site", ratio=True, late=True),
            ]
            found += [Derived("density_site", [sites], "N_site", area, late=True)] * (area is not None)
            found += [Derived("N_site_t", [sites, times], late=True)] * self.by_occasion
            found += [Derived("occupied", [sites], total=False, link="logit", late=True)] * (
                self.occupancy != 1
            )
            listed = [self.habitat.sites.names[r] for r in self.habitat.unsearched]
            found += [Derived("unsampled_N_site", [listed], has_mean=False, late=True)] * bool(listed)
        return found

    def typical(self, rates: Rates, sites: np.ndarray) -> Array:
        """site_mu at some listed sites."""
        mean = rates["site_mu"]
        return (
            mean[..., sites] if mean.shape[-1] > 1 else jnp.broadcast_to(mean, (*mean.shape[:-1], len(sites)))
        )

    def spread(self, rates: Rates, sites: Any = None) -> tuple[Array, Array, Array]:
        """The mean log rate of each kind of site, or of some `sites`, its sd, and occupancy."""
        sites = self.habitat.searched[self.habitat.example] if sites is None else sites
        occupancy = rates["occupancy"][..., None] if self.occupancy is None else jnp.asarray(self.occupancy)
        return (
            self.typical(rates, sites) + self.variation.at(rates, sites),
            rates["site_sd"][..., None],
            occupancy,
        )

    def log_counts(
        self, counts: SiteCounts, log_seen: Array, rates: Rates, rough: bool = False
    ) -> Float[Array, "group site"]:
        """The log likelihood of the numbers seen, given (groups, kinds) `log_seen`."""
        return self.variation.summed(partial(self._shifted, counts, log_seen, rates, rough), rates)

    def _shifted(self, counts: SiteCounts, log_seen: Array, rates: Rates, rough: bool, shift: Any) -> Array:
        (mean, sd, occupancy), seen = self.spread(rates), counts.by_site.seen
        return log_seen_counts(seen, mean + log_seen + shift, sd, occupancy, self.habitat.kind, rough)

    def total_log_counts(self, counts: SiteCounts, log_seen: Array, rates: Rates, rough: bool) -> Array:
        """Its sum, which is quicker, for a sampler."""
        if self.variation.parameters:
            return self.log_counts(counts, log_seen, rates, rough).sum()
        (mean, sd, occupancy), seen = self.spread(rates), counts.by_site.seen
        return total_log_seen_counts(
            seen, mean + log_seen, sd[0, 0], occupancy, self.habitat.kind, rough
        ).sum()

    def log_prob(self, evidence: Evidence, chance: Chance, rates: Rates, rough: bool = False) -> Array:
        counts, log_seen = evidence.counts, jnp.log(chance.ever)
        if rough:
            total = self.total_log_counts(counts, log_seen, rates, rough)
        else:
            total = self.log_counts(counts, log_seen, rates).sum()
        return total - jnp.sum(counts.seen * log_seen)

    def by_unit(self, evidence: Evidence, rates: Rates) -> tuple[Float[Array, " site"], Array]:
        """Each site's log likelihood, and their sum."""
        counts, habitat = evidence.counts, self.habitat
        histories, _ = histories_and_seen(counts.by_site, *habitat.at_sites(rates))
        log_seen = jnp.log(habitat.log_prob(counts, rates).ever)
        each = (
            histories
            - counts.by_site.seen * log_seen[:, habitat.kind]
            + self.log_counts(counts, log_seen, rates)
        )
        return each.sum(axis=0), each.sum()

    def draw(self, key: Array, evidence: Evidence, seen: Array, rates: Rates, census: Census) -> Census:
        """Which sites are occupied, and the Poisson means of the animals unseen and of those to predict."""
        keys, kind = jax.random.split(key), self.habitat.kind
        if "log_rate" in census:
            sites = census["occupied"], census["log_rate"]
        else:
            (mean, sd, occupancy), log_seen, own = self.spread(rates), jnp.log(seen), kind
            given = partial(self._shifted, evidence.counts, log_seen, rates, False)
            if (shift := self.variation.given(jax.random.fold_in(key, 2), given, rates)) is not None:
                mean, log_seen, own = mean[..., kind] + shift, log_seen[..., kind], np.arange(len(kind))
            sites = draw_sites(keys[0], evidence.counts.by_site.seen, mean, log_seen, sd, occupancy, own)
        found = {"occupied": 1.0 * sites[0], "missed": expected_unseen(*sites, seen[..., kind])}
        found |= {"further": self._draw_further(keys[1], rates)} if self.predicts else {}
        return found | self.variation.census(rates)

    def _draw_further(self, key: Array, rates: Rates) -> Float[Array, "draw group listed+1"]:
        """O_r rate_r at each site that was listed but never searched, and then its sum over the unlisted.

        Each of those borrows the covariates of a searched site, chosen afresh in every draw.
        """
        habitat, variation, listed = self.habitat, self.variation, len(self.habitat.unsearched)
        (means, sd, occupancy), borrowed = (
            self.spread(rates, habitat.unsearched),
            self.typical(rates, habitat.searched),
        )
        draws, groups, _ = borrowed.shape

        def rate(u: Array, mean: Array, listed: bool) -> Array:
            noise, occupied, other = u[:, :groups], u[:, groups : 2 * groups], u[:, 2 * groups + 1 :]
            mean += sd * variates.normal_quantile(noise) + variation.further(other, rates, listed)
            return jnp.where(self.inhabited | (occupied < occupancy), jnp.exp(mean), 0)

        rows = (2 + bool(variation.parameters)) * groups + 1

        def add(site: Array, total: Array) -> Array:
            u = variates.uniform(key, (draws, rows, 1), site)
            row = (u[:, 2 * groups, None] * len(habitat.searched)).astype(site.dtype)
            return total + rate(u, jnp.take_along_axis(borrowed, row, 2), False)

        u = variates.uniform(jax.random.fold_in(key, 1), (draws, rows, listed))
        unlisted = jax.lax.fori_loop(0, self.unsampled, add, jnp.zeros((draws, groups, 1)))
        return jnp.minimum(jnp.concatenate([rate(u, means, True), unlisted], axis=-1), LARGEST_RATE)

    def start(self, evidence: Evidence, guess: Rates) -> Array:
        return jnp.zeros(0)

    def log_likelihood(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> Array:
        return self.log_prob(evidence, chance, rates)

    def expected(self, evidence: Evidence, chance: Chance, rates: Rates, x: Array) -> dict[str, Expected]:
        """Each site's N given its count n. Its rate's moments are ratios of integrals at n, n+1 and n+2."""
        n, kind, (mean, sd, occupancy) = (
            jnp.asarray(evidence.counts.by_site.seen),
            self.habitat.kind,
            self.spread(rates),
        )
        mean, sd, odds = mean + jnp.log(chance.ever), sd[0, 0], (1 / chance.ever - 1)[:, kind]
        none = log_none(mean, sd)
        occupied = jnp.where(
            n > 0, 1, jnp.exp(jnp.log(occupancy) + none - log_empty(none, occupancy))[:, kind]
        )
        base = jnp.where(n > 0, log_counted(n, mean[:, kind], sd), none[:, kind])
        first, second = (
            occupied * odds**k * jnp.exp(log_counted(n + k, mean[:, kind], sd) - base) for k in (1, 2)
        )
        by_site = Expected(n + first, n, n, first + jnp.maximum(second - first**2, 0))
        found = {
            "N_site": by_site,
            "N": jax.tree.map(lambda x: x.sum(axis=1), by_site),
            "occupied": Expected(occupied),
        }
        return found | (self._expected_further(rates) if self.predicts else {})

    def _expected_further(self, rates: Rates) -> dict[str, Expected]:
        def moments(sites: np.ndarray) -> tuple[Array, Array]:
            mean, sd, occupancy = self.spread(rates, sites)
            first, second = (
                (1 if self.inhabited else occupancy) * jnp.exp(k * mean + (k * sd) ** 2 / 2) for k in (1, 2)
            )
            return first, first + second

        (listed, listed_square), (each, square) = map(
            moments, (self.habitat.unsearched, self.habitat.searched)
        )
        variance = (listed_square - listed**2).sum(1) + self.unsampled * (square.mean(1) - each.mean(1) ** 2)
        return {
            "unsampled_N": Expected(listed.sum(1) + self.unsampled * each.mean(1), variance=variance),
            "unsampled_N_site": Expected(listed, variance=listed_square - listed**2),
        }


def site_census(sampled: Turnover, unsampled: Turnover | None) -> Census:
    """The counts over the sites that were searched, and over those to predict."""
    found = sampled.census() | {"N": sampled.recruits.sum(axis=-1)}
    if unsampled is not None:
        found |= {"unsampled_N": unsampled.recruits.sum(axis=-1), "unsampled_N_t": unsampled.present}
        found |= {f"habitat_{name}": found[name] + found[f"unsampled_{name}"] for name in ("N", "N_t")}
    return found


@dataclass(frozen=True)
class Residents(Comings):
    """The family's latent counts."""

    occupation: Occupation

    def draw(self, key: Array, counts: Any, rates: Rates, census: Census) -> Census:
        """Poisson counts add up, and so do the binomial draws of turnover.

        So sites of a kind are drawn as one, unless they are reported apart, and the sites to predict are one
        more stratum with p = 0.
        """
        plan, habitat, keys, found = self.occupation, self.occupation.habitat, jax.random.split(key), {}
        expected = census["missed"] if plan.by_site else habitat.pool(census["missed"], axis=-1)
        searched = expected.shape[-1]
        if plan.predicts:
            expected = jnp.concatenate([expected, census["further"]], axis=-1)
        unseen, further = jnp.split(variates.poisson(keys[0], expected), [searched], axis=-1)
        if plan.predicts:
            found["unsampled_N_site"], further = further[..., :-1], further.sum(axis=-1, keepdims=True)
        if plan.by_site:
            found["N_site"] = counts.by_site.seen + unseen
            unseen = unseen if plan.by_occasion else habitat.pool(unseen, axis=-1)
        strata, searched = counts.by_site if plan.by_occasion else counts.by_kind, unseen.shape[-1]
        p, phi, entry = (habitat.at_sites if plan.by_occasion else habitat.by_kind)(rates)
        if plan.predicts:
            strata, p = jax.tree.map(
                lambda x: jnp.concatenate([x, jnp.zeros_like(x[..., :1, :])], axis=-2), (strata, p)
            )
            # Where sites differ in these, only the number to predict is reported, and any row serves.
            phi, entry = (
                x if x.shape[-2] == 1 else jnp.concatenate([x, x[..., :1, :]], axis=-2) for x in (phi, entry)
            )
        turnover = draw_turnover(keys[1], strata, jnp.concatenate([unseen, further], axis=-1), p, phi, entry)
        found["N_site_t"] = turnover.present[..., :searched, :]
        sampled = Turnover(*(x[..., :searched, :].sum(axis=-2) for x in turnover))
        return found | site_census(
            sampled, Turnover(*(x[..., -1, :] for x in turnover)) if plan.predicts else None
        )

    def expected(self, counts: Any, rates: Rates, census: Mapping[str, Expected]) -> dict[str, Expected]:
        if not self.occupation.habitat.alike:
            return self._expected_by_kind(counts, rates, census)
        caught, lost, shares = (
            counts.by_kind.caught.sum(1),
            counts.by_kind.lost.sum(1),
            (rates["phi"], rates["entry"]),
        )
        found = expected_turnover(census["N"], caught, lost, *shares)
        if "unsampled_N" in census:
            found["unsampled_N_t"] = expected_turnover(census["unsampled_N"], 0 * caught, 0 * lost, *shares)[
                "N_t"
            ]
            found |= {f"habitat_{name}": _with_unsampled({**census, **found}, name) for name in ("N", "N_t")}
        return found

    def _expected_by_kind(
        self, counts: Any, rates: Rates, census: Mapping[str, Expected]
    ) -> dict[str, Expected]:
        habitat, strata = self.occupation.habitat, counts.by_kind
        sizes, shape = habitat.pool(census["N_site"], axis=-1), strata.seen.shape
        phi, entry = (jnp.broadcast_to(x, (*shape, x.shape[-1])) for x in habitat.by_kind(rates)[1:])
        each = jax.vmap(expected_turnover, 1, 1)(sizes, strata.caught, strata.lost, phi, entry)
        found = jax.tree.map(lambda x: x.sum(axis=1), each)
        return found | ({"habitat_N": _with_unsampled(census, "N")} if "unsampled_N" in census else {})


def _with_unsampled(census: Mapping[str, Any], name: str) -> Expected:
    here, there = census[name], census[f"unsampled_{name}"]
    return here._replace(value=here.value + there.value, variance=here.variance + there.variance)
