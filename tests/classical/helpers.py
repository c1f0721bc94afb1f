"""Short ways to make small data sets and to read fits."""

import warnings

import numpy as np
import pandas as pd

import jcr


def histories(text, **options):
    """Data from text such as '11 10*9 01*-2'. A negative count is animals lost at their last capture."""
    parts = [[*word.split("*"), 1][:2] for word in text.split()]
    rows = [[int(mark) for mark in history] for history, _ in parts]
    return jcr.Captures.from_histories(rows, freq=[int(count) for _, count in parts], **options)


def counts(caught, recaptured, released=None):
    return jcr.read(
        pd.DataFrame({"caught": caught, "recaptured": recaptured, "released": released or caught})
    )


def fit(model, data, **options):
    """Fit quietly. Any warning but jcr's own is a failure."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", jcr.ResultWarning)
        return jcr.fit(model, data, **options)


def row(result, quantity="N", group=None):
    table = result.summary()
    chosen = table["group"].isna() if group is None else table["group"] == group
    return table[chosen & (table["quantity"] == quantity)].iloc[0]


def estimates(result, name):
    table = result.summary()
    return table[table["quantity"].str.startswith(f"{name}[")].set_index("quantity")["estimate"]


def says(result, words):
    return any(words in warning for warning in result.warnings)


def open_population(rng, size, p, phi, occasions):
    """Histories, and the true N_t and recruits, with half of the animals there from the start."""
    entered = rng.choice(occasions, size, p=[0.5] + [0.5 / (occasions - 1)] * (occasions - 1))
    left, time = entered + rng.geometric(1 - phi, size) - 1, np.arange(occasions)
    present = (time >= entered[:, None]) & (time <= left[:, None])
    return (
        present & (rng.random(present.shape) < p),
        present.sum(0),
        np.bincount(entered, minlength=occasions),
    )
