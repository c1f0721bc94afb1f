"""The sites of a spatial study."""

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Sites:
    """Every site searched, with or without captures."""

    names: tuple[str, ...]
    sampled: np.ndarray  # (sites, occasions) bool
    start: np.ndarray | None = None  # (sites,) position along a line
    end: np.ndarray | None = None
    area: np.ndarray | None = None
    covariates: pd.DataFrame | None = None  # (sites, ...)
    listed: bool = True  # False when the sites are only those named in the captures
