"""What the methods of a closed model share: names, statistics, status and warnings."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.text import shown
from jcr.likelihoods.closed_sum import SizePrior, Terms
from jcr.models.base import Estimate, Estimator, Review
from jcr.models.closed import remarks
from jcr.models.closed.closure import closure_table, spans
from jcr.models.closed.priors import DEFAULTS, beta_shapes, size_prior
from jcr.models.closed.statistics import Statistics, hits_and_trials, patterns
from jcr.models.closed.structure import Strata, Structure
from jcr.models.direct import loss_remarks
from jcr.models.layout import Array, Sample
from jcr.models.priors import Prior
from jcr.models.quantities import Quantity, and_total, block
from jcr.models.tally import Tally, namespace, tally
from jcr.status import Status

_LOSSES = "They are taken as removed, not as released unmarked, and N is the size before the first catch."


@dataclass(frozen=True)
class ClosedEstimator(Estimator):
    """Its quantities are N, density, p, c, coefficients, spreads and Poisson rates, in that order."""

    strata: Strata | None = None

    @cached_property
    def structure(self) -> Structure:
        return Structure(self.model, self.layout, self.strata)

    def prior(self, name: str) -> Prior:
        return self.model.priors.get(name, DEFAULTS[name])

    @property
    def hierarchical(self) -> bool:
        return self.prior("N").family == "poisson-gamma"

    @cached_property
    def quantities(self) -> Sequence[Quantity]:
        groups, structure = self.layout.groups, self.structure
        names = block("N", and_total(groups), monitored=True)
        names += block("density", and_total(groups) if self.model.area else ())
        names += structure.shown[0] + structure.coefficients
        names += [Quantity(name, monitored=True) for name in structure.spreads]
        return names + block("rate", groups if self.hierarchical else ())

    def with_density(self, sizes: Array) -> Array:
        """Append density to values of N on the last axis."""
        if not self.model.area:
            return sizes
        return sizes.__array_namespace__().concat([sizes, sizes / self.model.area], axis=-1)

    def statistics(self, sample: Sample) -> Statistics:
        structure = self.structure
        strata = len(structure.group)
        return Statistics(
            tally(sample, strata),
            patterns(sample, strata, structure.behaviour) if structure.spreads else None,
            spans(sample, strata, self.layout.sampled) if namespace(sample) is np else None,
        )

    def by_group(self, counts: Tally) -> Tally:
        return Tally(*(self.structure.members @ part for part in counts)) if self.strata else counts

    def terms(self, counts: Tally, size: Prior | None = None, p: Prior | None = None) -> Terms:
        """A saturated model's counts and priors by class, for each set of groups that share p."""
        xp, structure = counts.caught.__array_namespace__(), self.structure
        a, b = beta_shapes(p or self.prior("p"))
        classes, groups = structure.classes, np.bincount(structure.sharing)
        pooled = (structure.sharing == np.arange(len(groups))[:, None]).astype(float)
        hits, trials = (
            pooled @ part.reshape(len(part), -1) @ classes.reshape(-1, classes.shape[-1])
            for part in hits_and_trials(counts, self.layout.sampled)
        )
        prior = SizePrior(*(xp.full(len(groups), x) for x in size_prior(size or self.prior("N"))))
        chances = xp.broadcast_to(classes[:, 0].sum(0), hits.shape)
        # Each group's N grows as a shared p falls, so their priors' powers add up in the tail.
        prior = prior._replace(size=prior.size * groups)
        return Terms(pooled @ counts.seen, hits + a, trials - hits + b, chances, prior)

    def decay(self, counts: Tally) -> Array:
        """(groups,) the power of N at which its posterior falls."""
        xp, groups, size = counts.caught.__array_namespace__(), len(self.layout.groups), self.prior("N")
        if self.structure.saturated and self.settings.method != "ml":
            return self.terms(counts).decay[self.structure.sharing]
        if self.settings.method == "ml" or size.args or "p" not in self.structure.prior_names:
            return xp.full(groups, np.inf)
        # Effects have normal tails, so only the average p can make N large, as in M0.
        power = beta_shapes(self.prior("p"))[0] + 1 - groups * (size.family == "uniform")
        return xp.full(groups, counts.recaptured.sum() + power)

    def uninformed(self, counts: Tally) -> Array:
        """(groups,) true where no recapture or removal in the group, or in one that shares its p, fixes N."""
        structure = self.structure
        evidence = counts.recaptured.sum(-1) + counts.removed[:, -1]
        if structure.behaviour and structure.saturated:  # falling catches of new animals fix N instead
            return evidence < 0
        return (structure.sharing[:, None] == structure.sharing) @ evidence == 0

    def screen(self, statistics: Statistics) -> Array:
        counts = self.by_group(statistics.counts)
        xp = counts.caught.__array_namespace__()
        defined = (self.decay(counts) > 1).all()
        if statistics.patterns is not None:
            defined &= statistics.patterns.count.sum() == counts.seen.sum()
        status = xp.where(defined, int(Status.OK), int(Status.UNDEFINED))
        status = xp.where(self.uninformed(counts).any(), int(Status.NO_RECAPTURES), status)
        return xp.where((counts.seen == 0).any(), int(Status.NO_CAPTURES), status)

    @abstractmethod
    def assess(self, statistics: Statistics, estimate: Estimate) -> tuple[list[list[str]], dict[str, Any]]:
        """A method's own remarks about each group, and its criteria."""

    def predictor(self, estimate: Estimate) -> dict[str, Any]:
        return self.structure.predictor()

    def tables(self, statistics: Statistics, estimate: Estimate) -> dict[str, pd.DataFrame]:
        if statistics.spans is None:
            return {}
        return {"closure": closure_table(self.structure.members @ statistics.spans, self.layout.groups)}

    def data_remarks(self, counts: Tally) -> list[list[str]]:
        """For each group, what its counts cannot support under any prior."""
        return [
            list(remarks.data(counts.of(g), self.structure, uninformed, self.settings.method))
            for g, uninformed in enumerate(self.uninformed(counts))
        ]

    def review(self, statistics: Statistics, estimate: Estimate) -> Review:
        structure, counts, groups = self.structure, self.by_group(statistics.counts), self.layout.groups
        with np.errstate(all="ignore"):
            own, criteria = self.assess(statistics, estimate)
            tables = self.tables(statistics, estimate)
        warnings, decay = [], self.decay(counts)
        for g, (group, found) in enumerate(zip(groups, self.data_remarks(counts), strict=True)):
            if counts.seen[g]:
                found += remarks.tail(decay[g], estimate.summary.median[g], estimate.summary.upper[g])
                found += own[g]
                found += remarks.closure(tables["closure"].p_value[g]) if "closure" in tables else []
            warnings += [text if group is None else f"Group {shown(group)}: {text}" for text in found]
        warnings += [*remarks.model(structure), *loss_remarks(counts, _LOSSES)]
        in_force = () if self.settings.method == "ml" else structure.prior_names
        priors = {name: self.prior(name) for name in in_force}
        return Review(warnings, criteria, tables, priors, {"p": self.predictor(estimate)})
