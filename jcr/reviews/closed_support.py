"""What the data of a closed population cannot support, as a status and in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jcr.bound import Bound
from jcr.contract import Evidence, Findings
from jcr.core.model import Review
from jcr.core.tally import FEW_RECAPTURES, Tally, loss_remarks
from jcr.data.text import counted, shown
from jcr.reviews.closure import closure_tests
from jcr.status import Status

_LOSSES = "They are taken as removed, not as released unmarked, and N is the size before the first catch."
_WIDEST_SD = 4  # past it the quadrature loses digits
WEAK_N = (
    "N is weakly identified under heterogeneity: other distributions of p can fit as well and give a very "
    "different N. Compare logit-normal with mixture, and with Chao's lower bound."
)


def by_group(evidence: Evidence, groups: int) -> Tally:
    return Tally(*(evidence.by_group(x, groups) for x in evidence.counts.counts))


def _uninformed(bound: Bound, counts: Tally) -> Any:
    """(groups,) true where no recapture, removal or fixed p fixes N, there or in a group with the same p."""
    sums = bound.family.exact
    evidence = counts.recaptured.sum(-1) + counts.removed[:, -1] - sums.escapes
    if sums.behaviour and sums.p.saturated:  # falling catches of new animals fix N instead
        return evidence < 0
    return (sums.sharing[:, None] == sums.sharing) @ evidence == 0


def decay(bound: Bound, evidence: Evidence) -> Any:
    counts = by_group(evidence, len(bound.layout.groups))
    return counts.caught.__array_namespace__().where(
        counts.seen > 0, bound.family.exact.decay(bound, counts), 0
    )


def screen(bound: Bound, evidence: Evidence) -> Any:
    counts, patterns = by_group(evidence, len(bound.layout.groups)), evidence.counts.patterns
    xp, defined = counts.caught.__array_namespace__(), (decay(bound, evidence) > 1).all()
    if patterns is not None:
        defined &= patterns.count.sum() == counts.seen.sum()
    status = xp.where(defined, int(Status.OK), int(Status.UNDEFINED))
    status = xp.where(_uninformed(bound, counts).any(), int(Status.NO_RECAPTURES), status)
    return xp.where((counts.seen == 0).any(), int(Status.NO_CAPTURES), status)


def of_data(bound: Bound, counts: Tally) -> list[list[str]]:
    """For each group, what its counts cannot support under any prior."""
    sums, ml = bound.family.exact, bound.settings.method == "ml"

    def remarks(counts: Tally, uninformed: bool, known: bool) -> Iterator[str]:
        recaptures = int(counts.recaptured.sum())
        if not counts.seen:
            yield "No animal was caught, so the data say nothing about N."
        elif uninformed:
            outcome = "it has no estimate" if ml else "the prior decides the answer"
            yield f"No animal was recaptured, so the data cannot fix N: {outcome}."
        elif known:
            return
        elif sums.behaviour and sums.p.saturated:
            new = (counts.caught - counts.recaptured)[sums.sampled]
            if new @ np.linspace(1, -1, len(new)) <= 1e-9:  # the criterion of Seber and Whale
                yield (
                    "With behaviour, only a fall in the catch of new animals can fix N, and these do not "
                    "fall."
                )
        elif 0 < recaptures < min(FEW_RECAPTURES, counts.seen):
            lean = "so it may be badly biased" if ml else "so it leans on the priors"
            yield f"N rests on only {counted(recaptures, 'recapture')}, {lean}."

    return [
        list(remarks(counts.of(g), x, sums.escapes[g] < 0)) for g, x in enumerate(_uninformed(bound, counts))
    ]


def tail(decay: float, median: float = np.nan, upper: float = np.nan) -> list[str]:
    """What a long tail of the posterior of N leaves undefined."""
    falls = f"it falls only like N^-{decay:g}" if decay > 0 else "it does not fall as N grows"
    remedy = (
        "A proper prior on N, such as negbin(size, prob), or a larger a in the beta prior on p, mends that."
    )
    if decay <= 1:
        return [f"The posterior of N does not exist: {falls}, so nothing is reported. {remedy}"]
    found = []
    if decay <= 2:
        found.append(f"The posterior of N has no mean and no sd: {falls}. Use the median. {remedy}")
    elif decay <= 3:
        found.append(f"The posterior of N has no sd, and its tail sways the mean: {falls}. Use the median.")
    if upper > 10 * median:
        found.append("The upper limit of N is over 10 times its median: the data hardly bound N from above.")
    return found


def _of_posterior(bound: Bound, findings: Findings, counts: Tally) -> list[list[str]]:
    sums, summary, groups = bound.family.exact, findings.summary, len(bound.layout.groups)
    summable = len(bound.parts) == 1 and not sums.obstacle("exact")
    found = sums.prior_remarks(counts) if summable else [[] for _ in range(groups)]
    if findings.draws is not None:
        sizes = np.sort(findings.draws[:, :groups], axis=0)
        swayed = sizes[-(len(sizes) // 100 + 1) :].sum(0) > 0.1 * sizes.sum(0)
        for g in np.flatnonzero(swayed & np.isfinite(summary.estimate[:groups])):
            found[g].append("A few very large draws decide the mean and the sd of N. Use the median.")
    elif groups > 1 and np.isfinite(summary.median[:groups]).all() and np.isnan(summary.median[groups]):
        widest = int(np.argmax(summary.upper[:groups]))
        found[widest].append("The tail of N is too long to give quantiles of the total over groups.")
    return found


def _of_maximum(bound: Bound, findings: Findings) -> list[list[str]]:
    groups, summary, (confounded, at_boundary) = bound.layout.groups, findings.summary, findings.flags
    found: list[list[str]] = [[] for _ in groups]
    for g in range(len(groups)):
        if confounded[g]:
            found[g].append("N has no estimate: the likelihood is flat in N, or rises without end.")
        elif at_boundary[g]:
            found[g].append("The estimate of N is the number seen, a boundary, so it has no standard error.")
        if (
            np.isnan(summary.upper[g])
            and not confounded[g]
            and bound.family.size
            and bound.family.size.profiled
        ):
            found[g].append("The profile likelihood of N never falls far enough to give an upper limit.")
    wide = [
        q.name == "p_sd" and x > _WIDEST_SD
        for q, x in zip(findings.quantities, summary.estimate, strict=True)
    ]
    for flags, text in (
        (confounded, "These data cannot estimate {}."),
        (at_boundary, "At a boundary, and so with no standard error: {}."),
        (wide, "{} is implausibly large."),
    ):
        flagged = [
            q for q, flag in zip(findings.quantities, flags, strict=True) if flag and q.link != "count"
        ]
        for g, group in enumerate(groups):
            labels = [q.label for q in flagged if q.group == group or (not g and q.group not in groups)]
            found[g] += [text.format(", ".join(labels))] if labels else []
    return found


def of_groups(bound: Bound, findings: Findings, more: list[list[str]]) -> list[str]:
    """Each group's warnings under its name, with `more` for each."""
    groups, summary = bound.layout.groups, findings.summary
    counts, warnings = by_group(findings.evidence, len(groups)), []
    with np.errstate(all="ignore"):
        own = _of_maximum(bound, findings) if findings.flags else _of_posterior(bound, findings, counts)
    powers = bound.family.exact.decay(bound, counts)
    for g, (group, found) in enumerate(zip(groups, of_data(bound, counts), strict=True)):
        if counts.seen[g]:
            found += [*tail(powers[g], summary.median[g], summary.upper[g]), *own[g], *more[g]]
        warnings += [text if group is None else f"Group {shown(group)}: {text}" for text in found]
    return warnings


def review(bound: Bound, findings: Findings) -> Review:
    """Each group's warnings, then the model's, and the test of closure."""
    sums, groups = bound.family.exact, len(bound.layout.groups)
    with np.errstate(all="ignore"):
        tables = {} if findings.sample is None else closure_tests(bound.layout, findings.sample)
    failed = [
        [
            f"The test of closure fails (p = {p_value:.2g}): animals' captures are bunched in time, as when "
            "they arrive or leave, which inflates N. Strong effects of time or behaviour can also cause this."
        ]
        * bool(p_value < 0.05)
        for p_value in (tables["closure"].p_value[:groups] if tables else [1] * groups)
    ]
    counts, warnings = by_group(findings.evidence, groups), of_groups(bound, findings, failed)
    warnings += [WEAK_N] * (len(bound.parts) > 1)
    if sums.behaviour and not sums.p.saturated and "time" in sums.p.formula.variables:
        link = sums.p.link.name
        warnings.append(
            f"With both time and behaviour, N is identified only by the constraint that {link}(c) "
            f"- {link}(p) is the same on every occasion."
        )
    return Review([*warnings, *loss_remarks(counts, _LOSSES)], tables=tables)
