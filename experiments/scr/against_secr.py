"""Refit the 18 models of scr/secr_fits.csv, which the R package secr 5.3.0 fitted to the same files.

    JCR_PUBLIC_DATA=FOLDER python experiments/scr/against_secr.py

Writes against_secr.csv: the largest differences in the log likelihood, the coefficients and their errors.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import jcr
from jcr.core.links import LOG, LOGIT

OPTIONS = {
    "null": {},
    "conditional": {"conditional": True},
    "g0~b": {"g0": "~behaviour"},
    "g0~bk": {"g0": "~local_behaviour"},
    "D~x": {"density": "~x"},
    "D~Session": {"density": "~trend"},
}
FUNCTIONS = {"HN": "halfnormal", "EX": "exponential", "HHN": "hazard-halfnormal"}


def as_secr_has_them(fit, model):
    """Coefficients on the scales of the links, and their standard errors."""
    table, covariance = fit.summary(), fit.covariance().to_numpy()
    value, names = table["estimate"].to_numpy(), table["quantity"].tolist()

    def of(name):
        i = next(i for i, own in enumerate(names) if own.startswith(name))
        link = LOGIT if name.startswith("g0") else LOG
        unit = np.eye(len(names))[i]
        return (
            np.append(value[i], unit)
            if "coef" in name
            else np.append(link.linear(value[i]), unit * link.slope(np, value[i]))
        )

    rows = [] if model == "conditional" else [of("density")]
    if model == "D~x":  # secr standardises x over the mask
        rows.append(of("density_coef[x]") * fit.tables["surface"]["x"].std())
    if model == "D~Session":
        rows.append(of("density_coef[trend]"))
    rows.append(of("lambda0" if "lambda0" in names else "g0"))
    if model.startswith("g0"):
        rows.append(of("g0[marked]" if model == "g0~b" else "g0[here]") - rows[-1])
    rows = np.array([*rows, of("sigma")])
    return rows[:, 0], np.sqrt(np.diag(rows[:, 1:] @ covariance @ rows[:, 1:].T))


def model_and_data(folder, row):
    reach = {} if row.mask else {"buffer": row.buffer, "spacing": row.spacing}
    data = jcr.read(
        folder / row.captures, traps=folder / row.traps, mask=folder / row.mask if row.mask else None
    )
    model = jcr.SCR(detector=row.detector, detection=FUNCTIONS[row.detectfn], **reach, **OPTIONS[row.model])
    return model, data


def refit(folder, row):
    model, data = model_and_data(folder, row)
    fit = jcr.fit(model, data, method="ml")
    coefficients, errors = as_secr_has_them(fit, row.model)
    theirs, their_errors = (np.array(x.split(), float) for x in (row.beta, row.se))
    return {
        **{name: getattr(row, name) for name in ("captures", "detector", "detectfn", "model")},
        "status": fit.status,
        "log_likelihood": abs(fit.criteria["log_likelihood"] - row.loglik),
        "coefficient": np.abs(coefficients - theirs).max(),
        "se_pct": 100 * np.abs(errors / their_errors - 1).max(),
        "warnings": "; ".join(text.partition(":")[0] for text in fit.warnings[len(data.notes) :]),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", jcr.ResultWarning)
    folder = Path(os.environ["JCR_PUBLIC_DATA"], "scr")
    fits = pd.read_csv(folder / "secr_fits.csv", keep_default_na=False)
    table = pd.DataFrame([refit(folder, row) for row in fits.itertuples()])
    table.to_csv(Path(__file__).with_suffix(".csv"), index=False, float_format="%.2g")
    print(table.to_string(index=False))
