"""The one way in for files and DataFrames."""

from typing import Any

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.counts import Counts


def read(source: Any, **options: Any) -> Captures | Counts:
    """Read histories or counts from a CSV file or a DataFrame."""
    frame = source.copy() if isinstance(source, pd.DataFrame) else pd.read_csv(source, dtype={"ch": str})
    if "ch" in frame:
        histories = np.array([[int(c) for c in ch] for ch in frame["ch"]])
        traits = frame.drop(columns=["ch", "freq", "id"], errors="ignore")
        return Captures.from_histories(histories, freq=frame.get("freq"), traits=traits)
    count = frame["occasion"].nunique()
    caught, recaptured = (frame[name].to_numpy().reshape(-1, count) for name in ("caught", "recaptured"))
    traits = frame.drop(columns=["occasion", "caught", "recaptured"]).iloc[::count].reset_index(drop=True)
    occasions = pd.DataFrame({"label": [str(t + 1) for t in range(count)], "sampled": True})
    return Counts(caught, recaptured, caught, traits, occasions)
