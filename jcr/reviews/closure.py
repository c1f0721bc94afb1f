"""The test of closure of Otis, Burnham, White and Anderson (1978).

If animals come and go, those caught k ≥ 2 times have their first and last captures too close together.
In a closed population with no effect of time or behaviour, the k occasions are a random subset of the T,
whatever the animal's own p, so the span has mean (k-1)(T+1)/(k+1) and variance
2(k-1)(T-k)(T+1) / ((k+2)(k+1)²).
"""

from statistics import NormalDist

import numpy as np
import pandas as pd

from jcr._arrays import totals
from jcr.core.layout import Layout, Sample

_FEWEST = 10  # animals, for the normal approximation


def spans(sample: Sample, strata: int, sampled: np.ndarray) -> np.ndarray:
    """(strata, 3): the animals that inform the test, their excess span, and its variance."""
    caught = sample.histories[:, sampled]
    occasions, k = caught.shape[1], caught.sum(1).astype(float)
    span = occasions - 1 - caught[:, ::-1].argmax(1) - caught.argmax(1)
    mean = (k - 1) * (occasions + 1) / (k + 1)
    variance = 2 * (k - 1) * (occasions - k) * (occasions + 1) / ((k + 2) * (k + 1) ** 2)
    useful = (variance > 0) & ~sample.lost
    each = np.stack([np.ones_like(k), span - mean, variance], 1)
    return totals(sample.group, (sample.freq * useful)[:, None] * each, strata)


def closure_table(sums: np.ndarray, groups: tuple[str | None, ...]) -> pd.DataFrame:
    """From (groups, 3) spans. The p-value is the lower tail's, and NaN for too few animals."""
    animals, excess, variance = sums.T
    z = np.where(animals >= _FEWEST, excess / np.sqrt(np.maximum(variance, 1e-12)), np.nan)
    p_value = [NormalDist().cdf(x) for x in z]
    names = pd.Series(groups, dtype=object)
    return pd.DataFrame({"group": names, "animals": animals.astype(int), "z": z, "p_value": p_value})


def closure_tests(layout: Layout, sample: Sample) -> dict[str, pd.DataFrame]:
    """The test of each group of real data."""
    return {"closure": closure_table(spans(sample, len(layout.groups), layout.sampled), layout.groups)}
