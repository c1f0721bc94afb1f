"""Capture histories."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from jcr.data.array_fields import array_fields
from jcr.data.checks import checked
from jcr.data.contents import CaptureList
from jcr.data.groups import By, obvious_grouping, split
from jcr.data.text import counted, listing
from jcr.data.writing import captures_frame, write_captures


@dataclass(frozen=True, eq=False, repr=False)
class Captures(CaptureList):
    """Who was caught when, and where. A row stands for `freq` animals with one history.

    Every row has a capture. Captures are sorted by row and then by occasion; indices count from 0.
    """

    @classmethod
    def from_histories(
        cls,
        histories: ArrayLike,
        *,
        freq: ArrayLike | None = None,
        lost: ArrayLike | None = None,
        traits: pd.DataFrame | Mapping[str, Any] | None = None,
        sampled: ArrayLike | None = None,
        occasions: pd.DataFrame | Mapping[str, Any] | None = None,
    ) -> "Captures":
        """Data from a (rows, occasions) array of 0 and 1. Rows never seen or with `freq` 0 are left out.

        `freq`, `lost` and `traits` have one entry for each row; `sampled` and `occasions` (`label` and
        covariates) one for each occasion. Data with sites come from `jcr.read`.
        """
        return checked(cls(**array_fields(histories, freq, lost, traits, sampled, occasions)))

    def describe(self, by: By = None) -> dict[str, Any]:
        """Totals and counts by occasion, ready for JSON, with the same for each group under `by_group`.

        Without `by`, the groups are those of a column named `group`, or of the only column of categories.
        """
        index, table, labels = split(self, obvious_grouping(self) if by is None else by)
        first = np.diff(self.row, prepend=-1) != 0
        last = np.diff(self.row, append=len(self.freq)) != 0

        def tally(captures: np.ndarray) -> np.ndarray:
            counts = np.zeros((len(labels), len(self.occasions)), dtype=np.int64)
            rows = self.row[captures]
            np.add.at(counts, (index[rows], self.occasion[captures]), self.freq[rows])
            return counts

        new, recaptured, lost = tally(first), tally(~first), tally(last & self.lost[self.row])

        def totals(groups: slice) -> dict[str, Any]:
            return {
                "animals": int(new[groups].sum()),
                "losses": int(lost[groups].sum()),
                "caught": (new[groups] + recaptured[groups]).sum(0).tolist(),
                "recaptured": recaptured[groups].sum(0).tolist(),
            }

        groups = list(labels) if len(table.columns) else []
        times = np.bincount(self.row, minlength=len(self.freq))
        return {
            "form": "captures" if self._study == "live" else self._study,
            **({} if self._died is None else {"deaths": int(self.freq[self._died >= 0].sum())}),
            **totals(slice(None)),
            "occasions": len(self.occasions),
            "labels": self.occasions["label"].tolist(),
            "sampled": self.occasions["sampled"].tolist(),
            "times_caught": np.bincount(times, self.freq)[1:].astype(np.int64).tolist(),
            "sites": None if self.sites is None else len(self.sites.names),
            **({} if self._detections is None else self._detections.describe()),
            "columns": list(self.traits.columns),
            "occasion_columns": list(self.occasions.columns.drop(["label", "sampled"])),
            "unusable_columns": dict(self._unusable),
            "column_uses": self._account.uses(
                self.traits, self.occasions, self.sites.covariates if self.sites else None, self._unusable
            ),
            "reading": dict(self._account.options),
            "by": list(table.columns),
            "groups": groups,
            "by_group": [{"group": name, **totals(slice(g, g + 1))} for g, name in enumerate(groups)],
            "notes": list(self.notes),
            "credit": self.credit or None,
        }

    def to_frame(self) -> pd.DataFrame:
        """The data as a table: histories in RMark's `ch` form, or records when there are sites."""
        return captures_frame(self)

    def write(self, path: str | os.PathLike[str]) -> dict[str, Any]:
        """Save as `.csv`, RMark's `.txt` or MARK's `.inp`, and return the options that read it back.

        Sites go to NAME_sites.csv, and what the main file cannot say of occasions to NAME_occasions.csv.
        Detectors go to NAME_traps.csv, and habitat to NAME_mask.csv or NAME_mask.geojson.
        """
        return write_captures(self, path)

    def __repr__(self) -> str:
        parts = [counted(int(self.freq.sum()), "animal"), counted(len(self.occasions), "occasion")]
        if self.sites is not None:
            parts.append(counted(len(self.sites.names), "site"))
        if self._detections is not None:
            parts.append(counted(len(self._detections.survey.traps.names), "detector"))
        if self.lost.any():
            parts.append(f"{self.freq[self.lost].sum():,} lost on capture")
        columns = f"; columns {listing(self.traits.columns)}" if len(self.traits.columns) else ""
        return f"<Captures: {', '.join(parts)}{columns}>" + (f"\n{self.credit}" if self.credit else "")
