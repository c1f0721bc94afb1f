"""The catches and recaptures, in counts whose columns lack the usual names."""

from itertools import permutations

import numpy as np

from jcr.data import words
from jcr.data.files.table import Table
from jcr.data.forms.guessing import Guess, free_columns
from jcr.data.forms.roles import candidates
from jcr.data.forms.values import whole_or_none
from jcr.data.text import role_flag

_MOST_COUNT_COLUMNS = 12


def guess_counts(table: Table) -> Guess | None:
    """Counts by occasion, or the catches of a removal study."""
    options = table.options
    if len(table.names) > 4 * _MOST_COUNT_COLUMNS:
        return None
    numbers = {name: x for name in free_columns(table) if (x := whole_or_none(table[name])) is not None}
    counts = [name for name, x in numbers.items() if not _numbers_rows(x) and not words.MEASURE.within(name)]

    def find(role: str, hint: words.Words, but: list[str]) -> list[str]:
        named = candidates(role, table.names, options, letters=True)
        return named or [
            name for name in counts if hint.within(name) and name not in but and role not in options.columns
        ]

    recaptured = find("recaptured", words.RECAPTURED, []) * (options.form != "removal")
    if not recaptured and options.form != "removal" and "recaptured" not in options.columns:
        # In Krebs's notation, R counts the recaptures, and so starts at 0.
        krebs = [name for name in counts if words.plain(name) in ("r", "rt", "r t")]
        recaptured = [name for name in krebs if len(table) == 1 or not numbers[name][0]]
    others = [name for name in counts if (words.MARKED | words.RELEASED).within(name) or name == "M"]
    caught = find("caught", words.CAUGHT | words.COUNT, recaptured + others)
    if len(caught) == len(recaptured) == 1 and max(numbers.get(caught[0], [2])) > 1:
        return Guess("counts", {"caught": (caught[0],), "recaptured": (recaptured[0],)})
    if options.form == "counts" or recaptured or others:
        return None
    passes = [name for name in free_columns(table) if words.PASS.within(name) and name not in caught]
    if not caught and len(counts) == 1 and (options.form or passes or len(numbers) == len(table.names) == 2):
        return Guess("removal", {"caught": (counts[0],)}, by_shape=not options.form and not passes)
    if len(caught) == 1 and len(table) > 1 and max(numbers.get(caught[0], [2])) > 1:
        catch = words.Words("catch* removed removid* fang fange").within(caught[0])
        if options.form or passes or (catch and not _sample_pair(numbers, counts)):
            return Guess("removal", {"caught": (caught[0],)})
    return None


def _numbers_rows(x: np.ndarray) -> bool:
    """Whether numbers count up by one, perhaps afresh in each table."""
    steps = np.diff(x)
    return len(x) > 1 and bool((steps == 1).any() and ((steps == 1) | (x[1:] == x[0])).all())


def _sample_pair(numbers: dict[str, np.ndarray], names: list[str]) -> tuple[str, str] | None:
    """Two columns that could be the animals caught and those of them recaptured."""
    found = []
    for caught, recaptured in permutations(names[:_MOST_COUNT_COLUMNS], 2):
        c, m = numbers[caught], numbers[recaptured]
        if m.any() and c[0] and (m <= c).all() and (m <= np.cumsum(c - m) - (c - m)).all():
            found.append((caught, recaptured))
    return max(found, key=lambda pair: numbers[pair[0]].sum(), default=None)


def count_options(table: Table) -> str:
    """Options for a table that has the shape of counts, though its names say nothing."""
    numbers = {
        name: x
        for name in table.names[: 4 * _MOST_COUNT_COLUMNS]
        if (x := whole_or_none(table[name])) is not None
    }
    names = [name for name, x in numbers.items() if not _numbers_rows(x)]
    roles: dict[str, str] = {}
    if len(table) == 1 and len(names) == 3:
        recaptured = min(names, key=lambda name: numbers[name][0])
        marked, caught = (name for name in names if name != recaptured)
        roles = {"marked": marked, "caught": caught, "recaptured": recaptured}
    elif pair := _sample_pair(numbers, names):
        roles = dict(zip(("caught", "recaptured"), pair, strict=True))
    return " ".join(role_flag(role, name) for role, name in roles.items())
