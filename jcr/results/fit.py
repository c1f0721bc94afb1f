"""The result of fitting one data set."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.core.pointwise import PointwiseLikelihood
from jcr.data.text import counted, label, listing
from jcr.errors import InputError
from jcr.results.answers import answer, reference_values
from jcr.results.display import as_card, as_text
from jcr.results.result import Result
from jcr.results.words import heading, interval_name

_MOST_ROWS_SHOWN = 150
_MOST_COVARIANCES = 5000
_BETWEEN = ("phi", "departures", "leave", "stay_away")
# Format 1 did not record the scale of each quantity's limits.
_FIRST_SCALES = {
    **dict.fromkeys(("p", "c", "phi", "entry", "leave", "stay_away", "p_share"), "logit"),
    **dict.fromkeys(("occupancy", "occupied", "centre_share"), "logit"),
    **dict.fromkeys(("sigma", "site_sd"), "log"),
    **dict.fromkeys(("p_sd", "p_gap"), "absolute"),
    "site_mu": "identity",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Result):
    """One model fitted to one data set, as `jcr.fit` and `jcr.load` return it.

    Attributes:
        model: The model's name and options.
        priors: Every prior in force, defaults included.
        settings: The method, interval, level, chains, draws and seed, and any c_hat.
        data: The description of the data, as `jcr describe` gives it.
        status: "ok", or why the fit should not be relied on.
        criteria: Such as `dic` or `aic`, as the method allows.
        warnings: What the data cannot support, and what reading left out.
        tables: The model's further tables, by name.
        versions: Of the libraries that made the fit.
    """

    _kind: ClassVar[str] = "fit"

    model: Mapping[str, Any]
    priors: Mapping[str, str]
    settings: Mapping[str, Any]
    data: Mapping[str, Any]
    status: str
    criteria: Mapping[str, float | None]
    warnings: Sequence[str]
    tables: Mapping[str, pd.DataFrame]
    versions: Mapping[str, str]
    _table: pd.DataFrame
    _names: Sequence[tuple[str, Sequence[int | str]]]  # each row's name and index
    _links: Sequence[str] | None = None  # the scale of each row's limits; format 1 has none
    _covariance_root: np.ndarray | None = None  # (rows, any), for a fit without draws
    _draws: np.ndarray | None  # (chains, draws, rows)
    _predictors: Mapping[str, Any]
    _floors: np.ndarray | None = None  # (rows,) the animals known to exist, for a fit by ml
    _pointwise: PointwiseLikelihood | None = None
    _origin: Mapping[str, Any] = field(default_factory=dict)  # see `analysis.origin`; format 1 has none
    _inputs: tuple[Any, Any] | None = None  # the model and the data themselves, which are not saved
    _values: Any = None  # nor are a sampler's draws of its own values, which spare a check a second fit

    @property
    def c_hat(self) -> float | None:
        """The overdispersion that its errors, intervals and predictions allow for, if any."""
        return self.settings.get("c_hat")

    def summary(self) -> pd.DataFrame:
        """One row for each quantity and group: estimate, median, sd, lower, upper, ess and r_hat.

        `group` is None for a total or a shared parameter, and NaN marks what does not exist.
        """
        return self._table.copy()

    def draws(self, quantity: str, group: str | None = None) -> np.ndarray:
        """The (chains, draws) posterior draws of a quantity such as "N" or "phi[2]"."""
        table = self._table
        named = table[table["quantity"] == quantity]
        if named.empty:
            raise InputError(
                f"This fit has no quantity {quantity!r}. It has {listing(table['quantity'].unique(), 20)}."
            )
        rows = named.index[named["group"].isna() if group is None else named["group"] == group]
        if rows.empty:
            raise InputError(
                f"The groups of {quantity} are {', '.join(map(repr, named['group']))}, not {group!r}."
            )
        return self._sampled()[..., rows[0]].copy()

    def covariance(self, *quantities: str) -> pd.DataFrame:
        """The covariance matrix of the estimates, or of the posterior, labelled by quantity and group.

        Name some quantities, such as "phi" or "N_t[2]", to get only those. A quantity with no sd has NaN.
        """
        table, names = self._table, np.array([name for name, _ in self._names])
        for name in (name for name in quantities if name not in {*names, *table["quantity"]}):
            raise InputError(
                f"This fit has no quantity {name!r}. It has {listing(dict.fromkeys(names), 20)}."
            )
        rows = np.flatnonzero(
            np.isin(names, quantities) | table["quantity"].isin(quantities) | (not quantities)
        )
        if len(rows) > _MOST_COVARIANCES:
            raise InputError(
                f"{len(rows):,} quantities are past the limit of {_MOST_COVARIANCES:,} for a covariance "
                "matrix. Name those that you need."
            )
        if self._draws is not None:
            flat = self._draws.reshape(-1, len(table))[:, rows]
            with np.errstate(invalid="ignore"):
                root = (flat - flat.mean(axis=0)).T / np.sqrt(len(flat) - 1)
        elif self._covariance_root is not None:
            root = self._covariance_root[rows]
        else:
            raise InputError(
                "This fit has no covariance matrix. Closed forms, log-linear models, exact sums of over 500 "
                "quantities and fits by ml that jcr 0.1 saved have none."
            )
        matrix = (root := root + 0 * table["sd"].to_numpy()[rows, None]) @ root.T
        labels = [
            row.quantity if row.group is None else f"{row.quantity} ({row.group})"
            for row in table.iloc[rows].itertuples()
        ]
        return pd.DataFrame(matrix, labels, labels)

    def _sampled(self) -> np.ndarray:
        if self._draws is None:
            raise InputError(
                f"The {self.settings['method']} method makes no draws. Fit with hmc or gibbs to get them."
            )
        return self._draws

    def to_arviz(self) -> Any:
        """The draws as ArviZ holds them: InferenceData for ArviZ 0.x, and a DataTree from 1.0.

        A fit that has WAIC also has the group `log_likelihood`, with a term for each animal or site.
        """
        from jcr.results.posterior import as_inference_data, each_unit, to_dataset

        posterior = to_dataset(self._sampled(), self._names, list(self._table["group"]))
        return as_inference_data(posterior=posterior, **each_unit(self._pointwise) if self._pointwise else {})

    def predict(self, parameter: str, new: Any = None) -> pd.DataFrame:
        """Estimate a parameter such as "phi" for each row of `new`, a table of its formula's variables.

        Without `new`, there is a row for each level of its factors, and each number is at its mean.
        """
        from jcr.results.prediction import predict

        return predict(self._weighted(), parameter, new)

    def _weighted(self) -> list[tuple["Fit", float]]:
        """The fits that predictions are averaged over."""
        return [(self, 1.0)]

    def save(self, directory: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write tables, draws and a report that `jcr.load` opens. `overwrite` replaces an earlier fit."""
        from jcr.results.saved_fit import save_fit

        save_fit(self, directory, overwrite)

    @property
    def _scales(self) -> Sequence[str]:
        """The name of the link on which each row's limits are symmetric."""
        return self._links or [
            "identity" if name.endswith("_coef") else _FIRST_SCALES.get(name, "count")
            for name, _ in self._names
        ]

    def _seen(self, group: str | None) -> int:
        """The animals caught in a group, or in all."""
        counts = {x["group"]: x["animals"] for x in self.data.get("by_group", ())}
        return self.data["animals"] if group is None else counts.get(group, 0)

    def _between(self) -> set[str]:
        """The quantities that belong to the interval which starts at their index."""
        return {*_BETWEEN, *self._origin.get("between", ())}

    def _confounded(self) -> np.ndarray:
        """Which rows only show where the search stopped."""
        flagged = self.tables.get("not_estimable", pd.DataFrame(columns=["quantity", "group", "reason"]))
        names = {tuple(x[:2]) for x in flagged.fillna("").to_numpy() if x[2] == "confounded"}
        return np.array([(row.quantity, row.group or "") in names for row in self._table.itertuples()], bool)

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"estimates": self._table, **self.tables}

    def _title(self) -> str:
        options = [
            f"{name} {' '.join(f'{key}={label(y)}' for key, y in x.items()) if isinstance(x, Mapping) else x}"
            for name, x in {**self.model, **self._origin.get("asked", {})}.items()
            if name not in ("model", "priors") and x is not False
        ]
        name = f"{self.model['model']} ({', '.join(options)})" if options else self.model["model"]
        adjusted = "" if self.c_hat is None else f" with c-hat {self.c_hat:.4g}"
        return (
            f"{name} by {self.settings['method']}: {counted(self.data['animals'], 'animal')}, "
            f"{counted(self.data['occasions'], 'occasion')}, {interval_name(self.settings)}s{adjusted}"
        )

    def _shown(self) -> pd.DataFrame:
        """The summary, less its longest blocks if it would fill pages."""
        names = pd.Series([name for name, _ in self._names])
        sizes = names.value_counts(ascending=True, sort=True)
        return self._table[
            names.isin(sizes.index[(sizes.cumsum() <= _MOST_ROWS_SHOWN) | (sizes == sizes.min())])
        ]

    def _left_out(self) -> str:
        hidden = {self._names[i][0]: None for i in self._table.index.difference(self._shown().index)}
        return f"Not shown: {', '.join(hidden)}. They are in summary(), --json and --out." if hidden else ""

    def _text(self) -> str:
        criteria = ", ".join(f"{name} {x:.6g}" for name, x in self.criteria.items() if x is not None)
        parts = [self._title(), as_text(self._shown()), reference_values(self), self._left_out(), criteria]
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        lead, held = answer(self), reference_values(self)
        notes = [f"{self._title()}.", held * (held not in lead), self._left_out()]
        title = heading(self.model, self._origin)
        return as_card(title, lead, self.warnings, {"": self._shown()}, notes)
