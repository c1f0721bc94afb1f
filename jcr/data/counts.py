"""Counts by occasion, as in a Schnabel table."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Counts:
    """One table of counts for each row of `traits`, all on the same occasions."""

    caught: np.ndarray  # (tables, occasions)
    recaptured: np.ndarray  # (tables, occasions) of those caught, already marked
    released: np.ndarray  # (tables, occasions) of those caught, released with marks
    traits: pd.DataFrame  # (tables, ...) the columns that tell the tables apart
    occasions: pd.DataFrame  # (occasions, ...) `label`, `sampled`, and covariates
    notes: tuple[str, ...] = ()
    credit: str = ""
