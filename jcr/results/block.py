"""The replicates of scenarios that report the same quantities."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.status import Status


@dataclass(frozen=True)
class Block:
    """Arrays with one row for each replicate.

    `scenario` and `replicate` number them. `status` and `attempts` have a column for each model, and each
    of `FIELDS` has a column for each of `rows`: a model, a quantity and a group.
    """

    rows: Sequence[Mapping[str, Any]]
    arrays: Mapping[str, np.ndarray]

    FIELDS: ClassVar = ("truth", "estimate", "median", "sd", "lower", "upper", "ess", "r_hat", "rank")

    @classmethod
    def join(cls, rows: Sequence[Mapping[str, Any]], chunks: list[dict[str, np.ndarray]]) -> "Block":
        """Put chunks in order, emptying them on the way so that nothing is held twice."""
        numbers = np.concatenate(
            [np.stack([chunk["scenario"], chunk["replicate"]], axis=1) for chunk in chunks]
        )
        order = np.unique(numbers, axis=0, return_index=True)[1]
        return cls(
            rows,
            {name: np.concatenate([chunk.pop(name) for chunk in chunks])[order] for name in list(chunks[0])},
        )

    @property
    def models(self) -> list[str]:
        return list(dict.fromkeys(row["model"] for row in self.rows))

    @property
    def model_of_row(self) -> np.ndarray:
        models = self.models
        return np.array([models.index(row["model"]) for row in self.rows])

    def names(self) -> pd.DataFrame:
        frame = pd.DataFrame(list(self.rows), columns=["model", "quantity"])
        return frame.assign(group=pd.Series([row["group"] for row in self.rows], dtype=object))

    def long(self) -> pd.DataFrame:
        """One row for each replicate, model, quantity and group."""
        arrays, width = self.arrays, len(self.rows)
        table = self.names().iloc[np.tile(np.arange(width), len(arrays["scenario"]))].reset_index(drop=True)
        for position, name in enumerate(("scenario", "replicate")):
            table.insert(position, name, np.repeat(arrays[name], width))
        labels = np.array([status.label for status in Status], dtype=object)
        return table.assign(
            status=labels[arrays["status"][:, self.model_of_row].ravel()],
            attempts=arrays["attempts"][:, self.model_of_row].ravel(),
            **{name: arrays[name].ravel() for name in self.FIELDS},
        )
