"""Capture histories, held as a list of captures so that memory is linear in the file."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from jcr.data.sites import Sites


@dataclass(frozen=True, eq=False)
class Captures:
    """Who was caught when, and where. A row stands for `freq` animals with one history.

    Every row has a capture. Captures are sorted by row and then by occasion; indices count from 0.
    """

    row: np.ndarray  # (captures,)
    occasion: np.ndarray  # (captures,)
    freq: np.ndarray  # (rows,) positive integers
    lost: np.ndarray  # (rows,) not released at the last capture
    traits: pd.DataFrame  # (rows, ...) the other columns, such as sex and mass
    occasions: pd.DataFrame  # (occasions, ...) `label`, `sampled`, and covariates such as effort
    ids: np.ndarray | None = None  # (rows,) text
    site: np.ndarray | None = None  # (captures,) index into `sites`
    sites: Sites | None = None
    notes: tuple[str, ...] = ()  # what reading left out or merged
    credit: str = ""

    @property
    def histories(self) -> np.ndarray:
        """The (rows, occasions) matrix of captures."""
        caught = np.zeros((len(self.freq), len(self.occasions)), dtype=bool)
        caught[self.row, self.occasion] = True
        return caught
