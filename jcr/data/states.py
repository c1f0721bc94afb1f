"""The state of each capture, from the letters of histories or a column of records."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.checks import capture_name
from jcr.data.forms.roles import column_named, named
from jcr.data.sites import Sites
from jcr.data.text import flag, label, natural_key
from jcr.errors import InputError


def with_states(data: Captures, column: str | None, most: int) -> Captures:
    """The data with their states as sites. Without a column that holds them, the sites are the states."""
    columns = data._columns()
    if column is not None and not (data.sites and data._account.roles.get(column) == "site"):
        name = column_named(column, columns, "--state")
    elif column is None and (found := named("state", columns)):
        name = found[0]
    elif data.sites is not None or data._died is not None:
        return data
    else:
        raise InputError(
            "multistate needs the state of each capture: a letter for each state in the histories, as in "
            "A0BB, or records with a column state. Name another column with --state. With one state, use cjs."
        )
    if data._changing is not None and name in data._changing:
        by_capture = data._changing[name].dropna().map(label).groupby(level=[0, 1])
        captures = pd.MultiIndex.from_arrays([data.row, data.occasion])
        values, count = (x.reindex(captures).to_numpy() for x in (by_capture.first(), by_capture.nunique()))
    else:
        values, count = (
            data.traits[name].map(label, na_action="ignore").to_numpy()[data.row],
            np.ones(len(data.row)),
        )
    for at in np.flatnonzero(pd.isna(values))[:1]:
        raise InputError(
            f"'{name}' is missing for {capture_name(data, at)}, and multistate needs the state of every "
            f"capture. Fill it in, or give {flag('--where', [], f'{name}!=')} to leave such captures out."
        )
    for at in np.flatnonzero(count > 1)[:1]:
        raise InputError(f"There are two values of '{name}' for {capture_name(data, at)}. Keep one of them.")
    states = sorted(set(values), key=natural_key)
    if len(states) > most:
        raise InputError(f"'{name}' has {len(states):,} values, and multistate takes at most {most} states.")
    sampled = np.tile(data.occasions["sampled"].to_numpy(), (len(states), 1))
    return replace(
        data, site=pd.Index(states).get_indexer(values), sites=Sites(tuple(states), sampled, listed=False)
    )
