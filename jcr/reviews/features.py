"""Features of capture histories that a fitted model should be able to reproduce. In NumPy or JAX."""

from jcr._arrays import totals
from jcr.contract import Feature
from jcr.core.layout import Sample
from jcr.core.tally import namespace
from jcr.likelihoods.open_population import m_array, statistics
from jcr.reviews.goodness import TRANSIENTS, TRAP_RESPONSE


def of_captures(sample: Sample, groups: int) -> dict[str, Feature]:
    """Those that any data of live captures have."""
    xp, caught, freq, occasions = namespace(sample), sample.histories, sample.freq, sample.histories.shape[1]
    counts = statistics(caught, freq, sample.lost, sample.group, groups)
    returns = m_array(caught, freq, sample.group, groups)
    times = totals(sample.group * occasions + caught.sum(axis=1) - 1, freq, groups * occasions)
    # The fit absorbs much of an excess of animals caught once, but not a gap between these two shares.
    once, recaptured = times[::occasions].sum(), counts.caught - counts.first_caught
    new_returned = freq.sum() - once
    of_new = new_returned / xp.maximum(counts.first_caught[:, :-1].sum(), 1)
    of_marked = (recaptured.sum() - new_returned) / xp.maximum(recaptured[:, :-1].sum(), 1)
    unlike = f"transients, or animals that differ in p. {TRANSIENTS}"
    return {
        "caught once": Feature(once, unlike, "trap-happy animals"),
        "marked return more": Feature(of_marked - of_new, unlike, "survival falling with age"),
        "caught twice running": Feature(
            freq @ (caught[:, 1:] & caught[:, :-1]).sum(axis=1),
            f"trap-happy animals, or temporary emigration. {TRAP_RESPONSE}",
            f"trap-shy animals. {TRAP_RESPONSE}",
        ),
        "first to last capture": Feature(
            counts.known_alive.sum(),
            "animals that differ in survival, or come back",
            "animals that come and go",
        ),
        "times caught": Feature(times, "animals that differ in p or survival"),
        "m-array": Feature(
            xp.concatenate([returns, counts.last_released[..., None]], axis=2),
            "p or phi changing over time, or with age",
        ),
        "catch by occasion": Feature(counts.caught, "p changing over time"),
        "first captures": Feature(counts.first_caught, "entry or p changing over time"),
    }
