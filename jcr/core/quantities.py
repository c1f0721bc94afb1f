"""Names for the numbers that estimators and simulators return as one flat vector."""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple


class Quantity(NamedTuple):
    """One reported number, such as `phi[2]` of the males."""

    name: str
    index: tuple[int | str, ...] = ()  # type: ignore[assignment]  # occasions from 1, sites by name
    group: str | None = None  # None for a total or a shared parameter
    monitored: bool = False  # its ESS and R-hat decide the status
    has_mean: bool = True  # False where the posterior mean does not exist
    link: str = "count"  # names the scale of its confidence limits
    fixed: float | None = None  # the value that the user gave it

    @property
    def label(self) -> str:
        return f"{self.name}[{','.join(map(str, self.index))}]" if self.index else self.name

    @property
    def title(self) -> str:
        """As warnings name it."""
        return self.label if self.group is None else f"{self.label} ({self.group})"


def block(
    name: str, groups: Sequence[str | None], *axes: Sequence[int | str], **facts: Any
) -> list[Quantity]:
    """Name the entries of a (groups, *axes) array, in the order that it flattens."""
    return [Quantity(name, index, group, **facts) for group in groups for index in product(*axes)]


def and_total(groups: Sequence[str | None]) -> tuple[str | None, ...]:
    """The groups of a count, followed by their total when they have names."""
    return (None,) if tuple(groups) == (None,) else (*groups, None)


def match(wanted: Sequence[Quantity], known: Sequence[Quantity]) -> list[int]:
    """Find each estimated quantity among the true ones, or give -1.

    A parameter that is truly constant is also the truth for its estimate on each occasion and in each
    group, so those are looked for next.
    """
    where = {quantity[:3]: i for i, quantity in enumerate(known)}
    found = []
    for name, index, group, *_ in wanted:
        keys = [(name, i, g) for i in (index, ()) for g in (group, None)]
        found.append(next((where[key] for key in keys if key in where), -1))
    return found
