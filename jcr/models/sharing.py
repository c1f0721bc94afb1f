"""Every way that groups can share an open model's parameters, through one compiled program.

The program gives each group its own value of every parameter. A traced flag then takes away their
differences (see `Parameters.tie`). The values that this leaves idle follow their proper prior and never
touch the likelihood, so the posterior of the rest, and the deviance, are exactly those of the smaller model.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import InputError
from jcr.models.base import Problem, Settings
from jcr.models.demography import OpenModel
from jcr.models.formulas import Formula, parse_formula, quoted


def patterns(
    model: OpenModel, data: Captures | Counts, by: Sequence[str], settings: Settings
) -> dict[str, Problem]:
    """One problem for each subset of the model's formulas that the groups share, all with one estimator.

    The estimator's statistics must be a NamedTuple with a field `shared`: None for an ordinary fit, and
    here one flag for each name in `model._formulas`. Labels are like `p(1) phi(time*sex) entry(time)`.
    """
    factors = model._groups(data, by)
    if not factors:
        raise InputError(
            f"Given {model._name} alone, compare ranks the ways that groups can share its parameters. "
            "Name the column of groups with --by, or give several models."
        )
    if settings.method == "gibbs":
        raise InputError("The sharing patterns are fitted with hmc. Leave out --method gibbs.")
    names = model._formulas
    choices = [_apart_and_shared(parse_formula(getattr(model, name), name), factors) for name in names]
    apart: dict[str, Any] = {name: f"~{choice[0]}" for name, choice in zip(names, choices, strict=True)}
    estimator, statistics = replace(model, **apart)._prepare(data, factors, settings)
    if len(estimator.layout.groups) < 2:
        raise InputError(f"There is only one value of {', '.join(factors)}, so there is nothing to share.")

    def label(flags: Sequence[bool]) -> str:
        return " ".join(f"{n}({choice[f]})" for n, choice, f in zip(names, choices, flags, strict=True))

    return {
        label(flags): Problem(estimator, statistics._replace(shared=np.array(flags)))
        for flags in product((True, False), repeat=len(names))
    }


def _apart_and_shared(formula: Formula, factors: Sequence[str]) -> tuple[str, str]:
    """The formula crossed with the groups, and the formula without them."""
    terms = (":".join(quoted(name) for name in term if name not in factors) for term in formula.terms)
    kept = [term for term in dict.fromkeys(terms) if term]
    common = "+".join(kept)
    crossed = [f"({common})"] if len(kept) > 1 else kept
    return "*".join([*crossed, *map(quoted, factors)]), common or "1"
