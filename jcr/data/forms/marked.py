"""A Schnabel table's M, the number marked and at large, and other columns that would change that number."""

import numpy as np

from jcr.data import words
from jcr.data.files.table import Column
from jcr.data.forms.roles import Roles, candidates
from jcr.data.forms.values import whole_or_none
from jcr.data.text import listing, role_flag
from jcr.errors import InputError


def marked_column(roles: Roles, recaptured: Column) -> Column | None:
    """The column M, if there is one. It stays among the rest, since a formula may use it."""
    table, options = roles.table, roles.table.options
    names = candidates("marked", roles.rest, options, letters=True)
    if not options.chose("marked"):
        # "Marked" can mean other things, unless there are recaptures that nothing else would explain.
        needed = len(table) == 1 or recaptured.text(0).startswith(tuple("123456789"))
        hinted = [n for n in roles.rest if words.plain(n) == "mt" or (needed and words.MARKED.within(n))]
        males = "F" in roles.rest
        names = [n for n in hinted + names * (not males) if whole_or_none(table[n]) is not None]
    options.findings.roles.update(dict.fromkeys(names[:1], "marked"))
    return table[names[0]] if names else None


def with_marking_sample(
    caught: np.ndarray, recaptured: np.ndarray, released: np.ndarray, marked: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The counts after a first sample, which released the marks that were at large at the start."""
    start = np.nan_to_num(marked[:, :1]).astype(np.int64)
    pairs = (start, caught), (0 * start, recaptured), (start, released), (0 * start, marked)
    return tuple(map(np.hstack, pairs))


def at_large(recaptured: np.ndarray, released: np.ndarray) -> np.ndarray:
    """The running total of marks before each occasion."""
    return np.cumsum(released - recaptured, axis=1) - (released - recaptured)


def implied_releases(marked: np.ndarray, recaptured: np.ndarray, released: np.ndarray) -> np.ndarray:
    """The releases that would give these numbers at large. The last cannot be told, and stays."""
    return np.column_stack([np.diff(marked, axis=1) + recaptured[:, :-1], released[:, -1]])


def agrees(marked: np.ndarray, recaptured: np.ndarray, released: np.ndarray) -> bool:
    """Whether a column is the running total before or after each occasion, or the marks added on it."""
    before, added = at_large(recaptured, released), released - recaptured
    return any(np.array_equal(marked[:, :-1], x[:, :-1]) for x in (before + added, added)) or np.array_equal(
        marked, before
    )


def releases_from(
    column: Column,
    marked: np.ndarray,
    caught: np.ndarray,
    recaptured: np.ndarray,
    released: np.ndarray,
    stated: bool,
) -> np.ndarray:
    """The releases, changed to fit a column M that disagrees with them, unless they too were `stated`."""
    options, running = column.table.options, at_large(recaptured, released)
    marked = np.where(np.isnan(marked), running, marked).astype(np.int64)
    if agrees(marked, recaptured, released):
        return released
    implied = implied_releases(marked, recaptured, released)
    possible = not marked[:, 0].any() and (implied >= 0).all() and (implied <= caught).all()
    table = int(np.argmax((marked != running).any(axis=1)))
    differ = (
        f"Column '{column.name}' ({listing(marked[table].tolist())}) disagrees with the running total of "
        f"marks ({listing(running[table].tolist())})"
    )
    if possible and (not stated or options.chose("marked")):
        options.note(
            f"{differ}. It was used as the number marked before each sample, so "
            f"{(released - implied).sum():,} more count as not released with a mark."
        )
        return implied
    if possible:
        options.doubt(f"{differ}, which was used. Give {role_flag('marked', column.name)} to use the column.")
    elif options.chose("marked"):
        raise InputError(f"{differ}, and it gains or loses more marks than the samples had animals.")
    else:
        options.doubt(
            f"{differ}. It gains or loses more marks than the samples had animals, so it was not used."
        )
    return released


def doubt_other_counts(
    others: list[Column], rows: np.ndarray, caught: np.ndarray, recaptured: np.ndarray, released: np.ndarray
) -> None:
    """Name an unused column that looks like the marks at large, the releases or the deaths."""
    running = at_large(recaptured, released)
    for column in others:
        options, found = column.table.options, whole_or_none(column)
        if found is None or words.ORDINARY.within(column.name) or caught.shape[1] < 2:
            continue
        x, name, free = found[rows], column.name, {"marked", "released", "lost"} - options.columns.keys()
        implied, all_released = implied_releases(x, recaptured, released), np.array_equal(released, caught)
        possible = (
            not x[:, 0].any()
            and (implied >= 0).all()
            and (implied <= caught).all()
            and (x >= recaptured).all()
        )
        steady = np.ptp(np.diff(x, axis=1)) == 0 or words.OCCASION.within(name)  # as the days of a study are
        shaped = possible and not steady and caught.shape[1] > 2 and x.sum() >= 0.3 * running.sum()
        within = (x <= caught).all()
        if "marked" in free and (shaped or (words.MARKED.within(name) and possible)):
            if not agrees(x, recaptured, released):
                options.doubt(
                    f"Column '{name}' ({listing(x[0].tolist())}) looks like the number marked before each "
                    f"sample, but the running total was used ({listing(running[0].tolist())}). Give "
                    f"{role_flag('marked', name)} to use the column."
                )
        elif {"released", "lost"} <= free and all_released and within and (x != caught)[:, :-1].any():
            if words.DEAD.within(name) or name in words.KEPT or words.plain(name) in ("lost", "losses"):
                role, meaning = ("lost", "animals that died or were kept") if x[:, :-1].any() else ("", "")
            else:
                like = words.RELEASED.within(name) or (
                    np.mean(x == caught) >= 0.6 and caught.size > 2 and (x >= recaptured).all()
                )
                like = like and not np.array_equal(x, caught - recaptured)
                role, meaning = ("released", "those released with marks") if like else ("", "")
            if role:
                options.doubt(
                    f"Every animal caught was read as released with a mark, but column '{name}' seems to "
                    f"count {meaning}. If so, give {role_flag(role, name)} to use it."
                )
