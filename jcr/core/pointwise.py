"""The log likelihood of each animal or site at each draw, which leave-one-out cross-validation reads."""

from typing import NamedTuple

import numpy as np

MOST_COLUMNS = 50_000  # each is smoothed apart, which takes about a millisecond


class PointwiseLikelihood(NamedTuple):
    """Units that are alike share a column. A large study keeps one draw in `stride`."""

    values: np.ndarray  # (chains, draws kept, columns)
    column: np.ndarray  # (rows of the data,)
    freq: np.ndarray  # (rows of the data,) the units that each stands for
    unit: str  # such as animal or site
    stride: int
