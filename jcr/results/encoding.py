"""Tables and arrays as strict JSON, and back, with nothing lost and nothing executable."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

_TAG = "$"


def encode(value: Any) -> Any:
    """What JSON lacks becomes an object with the key `$`, which names its kind."""
    if isinstance(value, pd.DataFrame):
        columns = [[name, str(column.dtype), encode(column.tolist())] for name, column in value.items()]
        return {_TAG: "table", "columns": columns}
    if isinstance(value, np.ndarray):
        return {
            _TAG: "array",
            "dtype": value.dtype.str,
            "shape": value.shape,
            "values": encode(value.ravel().tolist()),
        }
    if isinstance(value, np.generic):
        return encode(value.item())
    if isinstance(value, Mapping):
        if _TAG in value or not all(isinstance(key, str) for key in value):
            return {_TAG: "pairs", "pairs": encode(list(value.items()))}
        return {key: encode(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [encode(x) for x in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {_TAG: "float", "value": str(value)}
    return None if value is pd.NA else value


def decode(value: Any) -> Any:
    """The inverse of `encode`. Tuples come back as lists."""
    if isinstance(value, list):
        return [decode(x) for x in value]
    if not isinstance(value, dict):
        return value
    match value.get(_TAG):
        case "table":
            return pd.DataFrame({name: _column(decode(x), dtype) for name, dtype, x in value["columns"]})
        case "array":
            return np.array(decode(value["values"]), dtype=value["dtype"]).reshape(value["shape"])
        case "pairs":
            return {tuple(key) if isinstance(key, list) else key: x for key, x in decode(value["pairs"])}
        case "float":
            return float(value["value"])
    return {key: decode(x) for key, x in value.items()}


def _column(values: list, dtype: str) -> pd.Series:
    # In pandas 2 the dtype "str" would turn a missing value into the word "nan".
    return pd.Series(values, dtype=None if dtype == "str" and values else dtype)
