"""The result of a simulation study."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from jcr.data.text import counted, listing
from jcr.results.block import Block
from jcr.results.display import as_card, as_text
from jcr.results.measures import measures
from jcr.results.result import Result
from jcr.status import MEANING, Status

_HEADLINE = [
    "truth",
    "bias",
    "bias_mcse",
    "rel_bias_pct",
    "rmse",
    "width",
    "coverage_pct",
    "coverage_pct_mcse",
]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Study(Result):
    """A simulation study, as `jcr.study` and `jcr.load` return it.

    Attributes:
        reused: The replicates taken from an earlier run.
        seconds: Wall time spent on `compile`, and on all else, `run`.
    """

    _kind: ClassVar[str] = "study"

    _record: Mapping[str, Any]
    _blocks: Sequence[Block]
    reused: int = 0
    seconds: Mapping[str, float | None] = field(default_factory=lambda: {"compile": None, "run": None})

    @property
    def design(self) -> Mapping[str, Any]:
        """The design, as plain data."""
        return self._record["design"]

    @property
    def seed(self) -> int | None:
        return self._record["seed"]

    @property
    def versions(self) -> Mapping[str, str]:
        """Of the libraries that ran the study."""
        return self._record["versions"]

    def _by_scenario(self) -> Iterator[tuple[int, Block, np.ndarray]]:
        found = {int(n): block for block in self._blocks for n in np.unique(block.arrays["scenario"])}
        for number, block in sorted(found.items()):
            yield number, block, block.arrays["scenario"] == number

    @cached_property
    def _metrics(self) -> pd.DataFrame:
        parts, names = [], []
        for number, block, here in self._by_scenario():
            ok = block.arrays["status"][here][:, block.model_of_row] == Status.OK
            parts.append(measures({name: block.arrays[name][here] for name in Block.FIELDS}, ok))
            names += [(number, row["model"], row["quantity"], row["group"]) for row in block.rows]
        table = pd.DataFrame([name[:3] for name in names], columns=["scenario", "model", "quantity"])
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return table.assign(group=pd.Series([name[3] for name in names], dtype=object), **columns)

    def metrics(self) -> pd.DataFrame:
        """One row for each scenario, model, quantity and group, measured over its `ok` replicates.

        The measures of the estimate are bias, rel_bias_pct, mae and rmse, and those of the posterior median
        start with `median_`. Intervals have width and coverage_pct. Each has its `_mcse`.
        """
        return self._metrics.copy()

    def replicates(self) -> pd.DataFrame:
        """Every replicate, `ok` or not: its status, attempts, truth, summary, and the truth's rank."""
        table = pd.concat([block.long() for block in self._blocks], ignore_index=True)
        return table.sort_values(["scenario", "replicate"], kind="stable", ignore_index=True)

    def scenarios(self) -> pd.DataFrame:
        """For each scenario and model: the values that set it apart, and how many fits had each status."""
        return self._scenarios.copy()

    @cached_property
    def _scenarios(self) -> pd.DataFrame:
        rows = []
        for number, block, here in self._by_scenario():
            varied = {
                name: str(x) if isinstance(x, list | dict) else x
                for name, x in self._record["scenarios"][number - 1].items()
            }
            for column, model in enumerate(block.models):
                status = block.arrays["status"][here, column]
                counts = {label: int(np.sum(status == Status[label.upper()])) for label in self.status}
                refitted = int(np.sum(block.arrays["attempts"][here, column] > 1))
                rows.append({"scenario": number, **varied, "model": model, **counts, "refitted": refitted})
        return pd.DataFrame(rows)

    @cached_property
    def status(self) -> Mapping[str, int]:
        """How many fits ended in each way."""
        counts = np.bincount(
            np.concatenate([block.arrays["status"].ravel() for block in self._blocks]), minlength=1
        )
        return {
            Status(code).label: int(count) for code, count in enumerate(counts) if count or code == Status.OK
        }

    @cached_property
    def ess(self) -> Mapping[str, Mapping[str, float]]:
        """The min, median and total bulk ESS of each quantity, over the `ok` fits."""
        found: dict[str, list[np.ndarray]] = {}
        for block in self._blocks:
            for column, (row, model) in enumerate(zip(block.rows, block.model_of_row, strict=True)):
                values = block.arrays["ess"][block.arrays["status"][:, model] == Status.OK, column]
                found.setdefault(row["quantity"], []).append(values[np.isfinite(values)].astype(float))
        joined = {name: np.concatenate(parts) for name, parts in found.items()}
        return {
            name: {"min": float(x.min()), "median": float(np.median(x)), "total": float(x.sum())}
            for name, x in joined.items()
            if len(x)
        }

    @property
    def warnings(self) -> list[str]:  # type: ignore[override]
        """Which fits the measures leave out, and why."""
        total, found = counted(sum(self.status.values()), "fit"), list(self._record.get("notes", ()))
        for status, meaning in MEANING.items():
            if status.label in self.status:
                affected = self._scenarios[self._scenarios[status.label] > 0]
                models, numbers = (listing(affected[name].unique()) for name in ("model", "scenario"))
                found.append(
                    f"{self.status[status.label]:,} of {total} had the status {status.label}: {meaning} "
                    f"({models}; scenario {numbers}). The measures leave them out."
                )
        return found

    def save(self, directory: str | os.PathLike[str]) -> None:
        """Write the study as `out=` would have, into a directory that holds no other."""
        from jcr.results.saved_study import save_study

        save_study(self, directory)

    def _headline(self) -> pd.DataFrame:
        """The measures of the quantities that have no index, or of all if none is so simple."""
        table = self._metrics
        simple = ~table["quantity"].str.contains("[", regex=False)
        table = table[simple] if simple.any() else table
        order = {name: i for i, name in enumerate(table["quantity"].unique())}
        table = table.sort_values("quantity", key=lambda names: names.map(order), kind="stable")
        return table[
            ["quantity", "group", "scenario", *["model"] * (table["model"].nunique() > 1), *_HEADLINE]
        ]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"summary": self._headline(), "scenarios": self._scenarios, "metrics": self._metrics}

    def _title(self) -> str:
        counts = ", ".join(f"{count:,} {label}" for label, count in self.status.items())
        scenarios = counted(self._metrics["scenario"].nunique(), "scenario")
        return f"{scenarios}, {counted(sum(self.status.values()), 'fit')}: {counts}"

    def _text(self) -> str:
        return "\n\n".join([self._title(), as_text(self.scenarios()), as_text(self._headline())])

    def _repr_html_(self) -> str:
        tables = {"Scenarios": self._scenarios, "Results": self._headline()}
        return as_card("Simulation study", f"{self._title()}.", self.warnings, tables)
