"""How data were read: the options, what each column became, and what remains in doubt."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.files.header import ROW_NAMES


@dataclass(frozen=True, eq=False)
class Account:
    """What reading knows beyond the captures themselves."""

    options: Mapping[str, Any] = field(default_factory=dict)  # those given to `read`, ready for JSON
    columns: tuple[str, ...] = ()  # of the file, in its order
    roles: Mapping[str, str] = field(default_factory=dict)  # column -> role
    doubts: tuple[str, ...] = ()  # those of the notes that every fit repeats
    unmarked: int = 0  # rows left out because they name no animal
    source: str | None = None  # the file or bundled name, while the data are all that it holds
    folder: str | None = None  # the working directory in which that file was read

    def uses(
        self,
        traits: pd.DataFrame,
        occasions: pd.DataFrame,
        of_sites: pd.DataFrame | None,
        unusable: Mapping[str, str],
    ) -> list[dict[str, str]]:
        """For each column, its `use` (role, trait, covariate or unused) and the `detail` of that."""
        found = {name: ("unused", why) for name, why in unusable.items()}
        if ROW_NAMES in self.columns:
            found[ROW_NAMES] = ("unused", "It only numbers or names the rows.")
        for table, use in (
            (of_sites, ("covariate", "of sites")),
            (occasions.drop(columns=["label", "sampled"]), ("covariate", "of occasions")),
            (traits, ("trait", "")),
        ):
            for name, values in () if table is None else table.items():
                found[name] = use if np.any(values.notna()) else ("unused", "It holds no values.")
        found |= {name: ("role", role) for name, role in self.roles.items()}
        unknown = ("unused", "jcr keeps this name for occasions, or --occasions has a column of this name.")
        return [
            dict(zip(("column", "use", "detail"), (name, *found.get(name, unknown)), strict=True))
            for name in dict.fromkeys([*self.columns, *found])
        ]
