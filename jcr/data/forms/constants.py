"""Sorting the other columns of a long table into those about animals and those about occasions."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from jcr.data.text import shown


def constant_within(
    values: pd.Series, unit: np.ndarray, units: int
) -> tuple[pd.Series, tuple[int, int] | None]:
    """Each unit's first value, and two rows of one unit that disagree, if any do. Blanks agree with all."""
    codes, _ = pd.factorize(values)
    filled = np.flatnonzero(codes >= 0)
    first = np.full(units, len(codes))
    np.minimum.at(first, unit[filled], filled)
    differing = filled[codes[filled] != codes[first[unit[filled]]]]
    clash = (int(first[unit[differing[0]]]), int(differing[0])) if len(differing) else None
    return values.reindex(first).reset_index(drop=True), clash


def sort_columns(
    others: pd.DataFrame,
    unit: np.ndarray,
    units: int,
    occasion: np.ndarray,
    occasions: pd.DataFrame,
    who: Callable[[int], str],
    lines: np.ndarray,
    remedy: Callable[[pd.Series], str] = lambda _: "Correct it, or add a column with one value for each.",
) -> tuple[pd.DataFrame, pd.DataFrame, dict[str, str]]:
    """The traits of each unit, the occasions with their covariates, and why the rest are neither."""
    traits, covariates, unusable = {}, {}, {}
    for name, values in others.items():
        by_unit, clash = constant_within(values, unit, units)
        by_occasion, occasion_clash = constant_within(values, occasion, len(occasions))
        # Weather written once a day leaves most animals blank, and so may contradict none of them.
        fuller = by_occasion.notna().all() and not by_unit.notna().all() and by_occasion.nunique() > 1
        if occasion_clash is None and (clash or fuller) and name not in ("label", "sampled"):
            covariates[name] = by_occasion
        elif clash is None:
            traits[name] = by_unit
        if clash:
            a, b = clash
            unusable[name] = (
                f"'{name}' changes within {who(unit[a])}: it is {shown(values[a])} in row {lines[a]} and "
                f"{shown(values[b])} in row {lines[b]}. {remedy(values)}"
            )
    added = {name: values for name, values in covariates.items() if name not in occasions}
    joined = pd.concat([occasions, pd.DataFrame(added, index=occasions.index)], axis=1)
    unusable = {name: why for name, why in unusable.items() if name not in joined.columns[2:]}
    return pd.DataFrame(traits, index=range(units)), joined, unusable
