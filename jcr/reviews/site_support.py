"""What the sites of a study cannot support, in words."""

from collections.abc import Sequence

import numpy as np

from jcr.bound import Bound
from jcr.contract import Findings
from jcr.core.model import Review
from jcr.core.quantities import Quantity
from jcr.data.text import counted, listing
from jcr.inference.summary import Summary
from jcr.processes.sites import long_study
from jcr.processes.sites.habitat import Habitat, SiteCounts
from jcr.processes.sites.occupation import LARGEST_RATE, Occupation
from jcr.reviews import open_support

_FEW_SITES = 5
_WIDEST_PREDICTION = 100  # the upper limit, in medians


def of_sites(habitat: Habitat, statistics: SiteCounts) -> list[str]:
    """Warnings from the data alone."""
    found, has_animals = [], statistics.by_site.seen > 0
    if not habitat.sites.listed:
        found.append(
            "No sites file was given, so the only sites known are those with captures, and each counts as "
            "searched on every occasion. Sites where nothing was caught are data: without them, occupancy, "
            "site_mu and any prediction are too high. List every site searched with --sites."
        )
    if statistics.movers:
        found.append(
            f"{counted(int(statistics.movers), 'animal')} caught in more than one site had to be left out. "
            "They were all recaptured, so p is now too low, and N may be too high."
        )
    if len(habitat.unsearched):
        names = listing(habitat.sites.names[r] for r in habitat.unsearched)
        found.append(
            f"The sites file marks {counted(len(habitat.unsearched), 'site')} as never sampled ({names}). "
            "Such sites are not part of N: they are predicted, in unsampled_N and habitat_N."
        )
    for group, number in zip(habitat.groups, has_animals.sum(axis=1), strict=True):
        if number < _FEW_SITES:
            found.append(
                f"Animals{f' of group {group}' if group else ''} were caught in only "
                f"{counted(int(number), 'site')}, so the priors weigh heavily on site_mu, site_sd, occupancy "
                "and any prediction. Try others to see how much."
            )
    return found


def of_estimates(quantities: Sequence[Quantity], summary: Summary) -> list[str]:
    """Warnings that need the estimates."""
    found, names = [], np.array([quantity.name for quantity in quantities])
    predicted, middle = (
        names == "unsampled_N",
        np.where(np.isnan(summary.median), summary.estimate, summary.median),
    )
    limit = np.minimum(_WIDEST_PREDICTION * (middle[predicted] + 10), LARGEST_RATE / 2)
    if np.any(summary.upper[predicted] > limit):
        found.append(
            f"The prediction is too vague to use: its interval reaches {summary.upper[predicted].max():.3g} "
            f"animals, since site_sd may be as large as {summary.upper[names == 'site_sd'][0]:.3g}."
        )
    undefined = [
        q.index[0] for q, x in zip(quantities, middle, strict=True) if q.name == "ratio_site" and np.isnan(x)
    ]
    if undefined:
        found.append(
            f"ratio_site does not exist where both groups may be absent: {listing(dict.fromkeys(undefined))}."
        )
    return found


def review(occupation: Occupation, bound: Bound, findings: Findings) -> Review:
    habitat, counts = occupation.habitat, findings.evidence.counts
    warnings = [
        *of_sites(habitat, counts),
        *open_support.cautions(bound, habitat.by_stratum(counts.by_site)),
        *of_estimates(findings.quantities, findings.summary),
    ]
    if findings.draws is None or occupation.by_occasion:
        return Review(warnings)
    return Review(
        [*warnings, long_study.NOTE], tables={"N_site_t": long_study.table(habitat, bound, findings)}
    )
