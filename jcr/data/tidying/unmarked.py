"""`--unmarked`, and blank tags: rows that name no animal."""

import numpy as np

from jcr.data.files.table import Column, Table
from jcr.data.text import counted, flag, listing
from jcr.data.tidying.matching import matching
from jcr.errors import InputError


def tag_of(parts: list[Column]) -> Column:
    """Of the columns that make an id, the one with the tags themselves."""
    return max(reversed(parts), key=lambda column: len(column.values))


def unmarked_rows(table: Table, ids: list[str], blanks: bool) -> np.ndarray:
    """Which rows have a tag that `unmarked` names, or with `blanks`, none. The notes count them."""
    options, tags = table.options, tag_of([table[name] for name in ids])
    listed = np.zeros(len(tags.values), dtype=bool)
    if options.unmarked:
        listed, absent = matching(tags.values, options.unmarked)
        for text in absent:
            options.note(tags.lacks("--unmarked", text))
    blank = tags.blank & ~listed & blanks
    for wrong, why in (
        (listed, f"whose tag identifies nobody ({flag('--unmarked', options.unmarked)})"),
        (blank, f"with no tag in column '{tags.name}'"),
    ):
        if wrong.any():
            lines = table.lines[wrong[tags.codes]].tolist()
            options.note(
                f"Left out {counted(len(lines), 'row')} {why}: row{'s' * (len(lines) > 1)} {listing(lines)}."
            )
    nobody = (listed | blank)[tags.codes]
    if nobody.all():
        raise InputError(
            f"No row has a tag in column '{tags.name}'. Name the column of tags with --columns id=NAME."
        )
    options.findings.unmarked += int(nobody.sum())
    return nobody
