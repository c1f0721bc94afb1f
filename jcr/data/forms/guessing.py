"""Roles for columns that lack the usual names: from hints in their names, borne out by what they hold."""

from dataclasses import dataclass, field

from jcr.data.files.header import ROW_NAMES
from jcr.data.files.table import Table
from jcr.data.forms.roles import candidates


@dataclass
class Guess:
    """A form, and the columns for the roles that nobody named."""

    form: str
    columns: dict[str, tuple[str, ...]] = field(default_factory=dict)
    by_shape: bool = False  # no name supports it, so the user is told


def free_columns(table: Table) -> list[str]:
    """The columns that the user gave no role."""
    taken = {name for role in table.options.columns for name in candidates(role, table.names, table.options)}
    return [name for name in table.names if name not in taken and name != ROW_NAMES]
