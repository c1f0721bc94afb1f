"""Formulas such as `~time*species`. Formulaic would evaluate Python, so only names and signs reach it."""

import re
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from jcr.errors import InputError

_TOKEN = re.compile(r"\s*(?:`[^`\\\n]+`|[^\W\d_][\w.]*+(?!\s*\()|[01]\b|[-+*:()])")
_DECLARED = re.compile(r"(?<![\w.`])(factor|numeric)\(\s*(`[^`\\\n]+`|[^\W\d_][\w.]*)\s*\)")
_RANDOM = re.compile(r"(?:^|\+)\s*\(\s*1\s*\|\s*(`[^`\\\n]+`|[^\W\d_][\w.]*)\s*\)\s*(?=\+|$)")
_LONGEST = 300
_MOST_PRODUCTS = 8


class Formula(NamedTuple):
    """A formula's text and its terms, each a tuple of the names that interact in it."""

    text: str
    terms: tuple[tuple[str, ...], ...]
    factors: frozenset[str] = frozenset()  # written as factor(name)
    numbers: frozenset[str] = frozenset()  # written as numeric(name)
    random: tuple[str, ...] = ()  # written as (1|name)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names in its terms."""
        return tuple(dict.fromkeys(name for term in self.terms for name in term))

    @property
    def names(self) -> tuple[str, ...]:
        """Those, and the factors that have random effects."""
        return tuple(dict.fromkeys([*self.variables, *self.random]))

    @property
    def crossed(self) -> bool:
        """Whether one term has every name, so that each combination of them has a value of its own."""
        return not self.random and set(self.variables) in map(set, self.terms)

    def paired(self, name: str, first: str, second: str) -> "Formula":
        """With `name` for the interaction of two factors. It covers the terms that have only one of them."""
        both = {first, second}
        rests = [set(term) - both for term in self.terms if both <= set(term)]
        terms = [
            (name, *(v for v in term if v not in both)) if both <= set(term) else term
            for term in self.terms
            if len(both & set(term)) != 1 or set(term) - both not in rests
        ]
        return self._replace(terms=tuple(terms))

    def crossed_with(self, factors: Sequence[str]) -> str:
        """The text of this formula with every term apart for each combination of some quoted names."""
        body = _RANDOM.sub("", self.text[1:]).strip().removeprefix("+").strip() or "1"
        terms = [] if body == "1" else [f"({body})" if "+" in body or "-" in body else body]
        return "+".join(["*".join([*terms, *factors]), *(f"(1|{quoted(name)})" for name in self.random)])


def parse_formula(text: Any, parameter: str) -> Formula:
    """Read the formula of `parameter`, or say what is wrong with it."""
    if not isinstance(text, str):
        raise InputError(f'The formula for {parameter} must be text such as "~time", not {text!r}.')
    return _parse(text.strip(), parameter)


@cache
def _parse(text: str, parameter: str) -> Formula:
    body = text.removeprefix("~").strip()
    if body in ("1", "time"):  # the usual cases need not wait for an import
        return Formula(f"~{body}", (() if body == "1" else ("time",),))
    problem = f"The formula {text[:_LONGEST]!r} for {parameter} cannot be read"
    if len(body) > _LONGEST or body.count("*") > _MOST_PRODUCTS:
        raise InputError(f"{problem}: the limits are {_LONGEST} characters and {_MOST_PRODUCTS} * signs.")
    # factor(x) and numeric(x) are notation. They are taken out here, and nothing is called.
    declared = _DECLARED.findall(body)
    categories, numbers = (
        frozenset(name.strip("`") for word, name in declared if word == kind)
        for kind in ("factor", "numeric")
    )
    if categories & numbers:
        raise InputError(f"{problem}: {min(categories & numbers)} cannot be both a factor and a number.")
    written, body = body, _DECLARED.sub(r" \2 ", body).strip()
    random = tuple(dict.fromkeys(name.strip("`") for name in _RANDOM.findall(body)))
    if random:
        body = _RANDOM.sub("", body).strip().removeprefix("+").strip() or "1"
    if "|" in re.sub("`[^`]*`", "", body):
        raise InputError(f"{problem}. A random effect is added as a term of its own, such as + (1|time).")
    position = 0
    while token := _TOKEN.match(body, position):
        position = token.end()
    if position < len(body) or not body or re.search(r"[`)\d]\s*\(|\*\s*\*", body):
        raise InputError(
            f"{problem}. Use column names, time and 1, joined by + * and :, with `backticks` round a name "
            "that has spaces. A formula cannot call functions: it knows only factor(name) and numeric(name)."
        )
    import formulaic

    try:
        parsed: Any = formulaic.Formula(body)
    except formulaic.errors.FormulaicError as error:
        raise InputError(f"{problem}: {str(error).splitlines()[0]}") from None
    factors = [factor for term in parsed for factor in term.factors]
    if not factors or any(factor.eval_method.value == "python" for factor in factors):
        raise InputError(f"{problem}: it needs at least one term, and cannot call functions.")
    terms = tuple(tuple(f.expr for f in term.factors if f.eval_method.value == "lookup") for term in parsed)
    return Formula(f"~{written}", terms, categories, numbers, random)


def quoted(name: str) -> str:
    """A column's name as a formula must have it."""
    return name if name.isidentifier() and not name.startswith("_") else f"`{name}`"
