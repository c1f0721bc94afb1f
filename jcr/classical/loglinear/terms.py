"""From terms such as `main,entry,2:3` to the columns of a Poisson regression.

x_t is 1 for a history that was not caught on occasion t.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jcr.data.text import listing, nearest, shown
from jcr.errors import InputError

NAMES = ("main", "equal", "entry", "exit", "trap", "darroch", "chao")
_NUMBERED = re.compile(r"[0-9]{1,4}((\+[0-9]{1,4})*|(:[0-9]{1,4})*)")


class Column(NamedTuple):
    """One coefficient."""

    name: str
    term: str  # what asked for it; "main" for every column of capture effort
    occasions: tuple[int, ...]  # the places, among the sampled occasions, of those that it sums or multiplies
    values: np.ndarray  # (cells + 1,), the history never caught first


def parse_terms(terms: Any) -> tuple[str, ...]:
    """Check terms given as text with commas, or as a list."""
    if not isinstance(terms, str | Sequence):
        raise InputError(f"terms must be text such as 'main,entry,exit', or a list, not {terms!r}.")
    text = terms if isinstance(terms, str) else ",".join(map(str, terms))
    found = tuple(dict.fromkeys("".join(term.lower().split()) for term in text.split(",")))
    for term in found:
        if term not in NAMES and not _NUMBERED.fullmatch(term):
            raise InputError(
                f"There is no term '{shown(term)}'.{nearest(term, NAMES)} Use {', '.join(NAMES)}, pooled "
                "occasions such as 2+3, or an interaction such as 1:2."
            )
    capture = [term for term in found if term == "main" or _is_pool(term)]
    if "equal" in found and capture:
        raise InputError(f"equal gives every occasion one p, so it cannot go with {listing(capture)}.")
    return found


def _is_pool(term: str) -> bool:
    return term not in NAMES and ":" not in term


def all_histories(occasions: int) -> np.ndarray:
    """(2^T, T): history i is i in binary, so the first is never caught."""
    return (np.arange(2**occasions)[:, None] >> np.arange(occasions)[::-1] & 1).astype(bool)


def build_columns(terms: Sequence[str], sampled: np.ndarray) -> list[Column]:
    """The intercept, the columns of capture effort, and then those of the other terms in their order."""
    numbers = (np.flatnonzero(sampled) + 1).tolist()
    missed = ~all_histories(len(numbers))
    columns = [Column("intercept", "main", (), np.ones(len(missed)))]
    for pool in _pools(terms, numbers):
        name = "+".join(f"x{numbers[t]}" for t in pool)
        columns.append(Column(name, "main", pool, missed[:, pool].sum(1)))
    # Entry and exit claim their products first: trap would take the two at the ends.
    others = [term for term in terms if term not in ("main", "equal") and not _is_pool(term)]
    claimed: dict[str, Column] = {}
    for term in sorted(others, key=lambda term: term not in ("entry", "exit")):
        made = list(_term_columns(term, numbers, missed))
        if not made:
            raise InputError(f"The term {term} needs at least 3 sampled occasions.")
        for column in made:
            claimed.setdefault(column.name, column)
    columns += sorted(claimed.values(), key=lambda column: others.index(column.term))
    _check_identified(columns, len(numbers))
    return columns


def _places(term: str, numbers: list[int]) -> tuple[int, ...]:
    named = [int(number) for number in re.split("[+:]", term)]
    for number in named:
        if number not in numbers:
            raise InputError(
                f"The term {term} names occasion {number}, but those sampled are {listing(numbers, 16)}."
            )
        if named.count(number) > 1:
            raise InputError(f"The term {term} names occasion {number} twice.")
    return tuple(sorted(map(numbers.index, named)))


def _pools(terms: Sequence[str], numbers: list[int]) -> list[tuple[int, ...]]:
    """The sets of occasions that share a p. An occasion in no pool has its own."""
    if "equal" in terms:
        return [tuple(range(len(numbers)))]
    pools = [_places(term, numbers) for term in terms if _is_pool(term)]
    pooled = [t for pool in pools for t in pool]
    for t in pooled:
        if pooled.count(t) > 1:
            raise InputError(f"Occasion {numbers[t]} is in two pools. Each occasion has one p.")
    return sorted(pools + [(t,) for t in range(len(numbers)) if t not in pooled])


def _term_columns(term: str, numbers: list[int], missed: np.ndarray) -> Iterator[Column]:
    count, captures = len(numbers), (~missed).sum(1)
    if term == "darroch":
        yield Column(term, term, (), captures**2 / 2)
    elif term == "chao":
        for j in range(3, count + 1):
            yield Column(f"chao{j}", term, (), np.maximum(0, captures - j + 1))
    else:
        products: dict[str, list[tuple[int, ...]]] = {
            "entry": [tuple(range(length)) for length in range(2, count)],
            "exit": [tuple(range(count - length, count)) for length in range(2, count)],
            "trap": [(t, t + 1) for t in range(count - 1)],
        }
        for product in products[term] if term in products else [_places(term, numbers)]:
            factors = [f"x{numbers[t]}" for t in product]
            if len(product) > 4 and product[-1] - product[0] < len(product):
                factors[1:-1] = ["..."]
            yield Column(":".join(factors), term, product, missed[:, product].prod(1))


def design_matrix(columns: Sequence[Column]) -> np.ndarray:
    """(cells + 1, columns), the history never caught first."""
    return np.stack([column.values for column in columns], axis=1).astype(float)


def _check_identified(columns: Sequence[Column], occasions: int) -> None:
    observable = design_matrix(columns)[1:]
    gram = observable.T @ observable
    scale = np.sqrt(np.maximum(np.diag(gram), 1))
    gram /= np.outer(scale, scale)
    for size, column in enumerate(columns, 1):
        if np.linalg.matrix_rank(gram[:size, :size], tol=1e-10, hermitian=True) < size:
            raise InputError(
                f"The term {column.term} cannot be estimated from {occasions} occasions: over the histories "
                f"that can be seen, its column {column.name} adds nothing to those before it. Leave a "
                "term out."
            )
