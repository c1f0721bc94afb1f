"""All the doubts about records, in the order in which one fault can pass for another."""

import numpy as np

from jcr.data.doubts.fates import doubt_deaths, doubt_grid
from jcr.data.doubts.identity import doubt_placeholders, doubt_reuse, doubt_row_numbers
from jcr.data.files.table import Column


def doubt_records(
    tags: Column,
    tag: Column,
    where: Column | None,
    others: list[Column],
    animal: np.ndarray,
    occasion: np.ndarray,
    rows: np.ndarray,
) -> np.ndarray:
    """Raise the doubts, and return those of the captures' `rows` that seem to be of real animals.

    `tags` name the animals, and `tag` is the part of them that is the tag itself.
    """
    options = tags.table.options
    unused = [column for column in others if column.name not in options.findings.roles]
    free = {"caught", "lost"} - {*options.columns, *options.findings.roles.values()}
    if not options.chose("id") and doubt_row_numbers(tags, unused, occasion):
        return rows[:0]
    if "caught" in free and doubt_grid(unused, animal, occasion, int(occasion.max()) + 1):
        return rows[:0]
    real = rows[~doubt_placeholders(tag, animal, occasion, rows)[tag.codes[rows]]]
    doubt_reuse(tags, [*unused, *filter(None, [where])], occasion, real)
    if "lost" in free:
        doubt_deaths(unused, animal, occasion, real)
    return real
