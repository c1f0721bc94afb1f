"""Every way that groups can share an open model's parameters, through one compiled program.

The program gives each group its own value of every parameter. A traced flag then takes away their
differences (see `Coding.tie`). The values that this leaves idle follow their proper prior and never
touch the likelihood, so the posterior of the rest, and the deviance, are exactly those of the smaller model.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from jcr.core.model import Problem, Settings
from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.errors import InputError
from jcr.families.base import FamilyModel
from jcr.parameters.fixed import target
from jcr.parameters.formulas import Formula, parse_formula, quoted


def patterns(
    model: FamilyModel, names: Sequence[str], data: Captures | Counts, by: Sequence[str], settings: Settings
) -> dict[str, Problem]:
    """One problem for each subset of the named parameters that the groups share.

    Labels are like `p(1) phi(time*sex) entry(time)`. The samplers' problems all have one estimator.
    """
    factors = model._groups(data, by)
    if not factors:
        raise InputError(
            f"Given {model._name} alone, compare ranks the ways that groups can share its parameters. "
            "Name the column of groups with --by, or give several models."
        )
    if settings.method == "gibbs":
        raise InputError("The sharing patterns are fitted with hmc. Leave out --method gibbs.")
    choices = [_apart_and_shared(parse_formula(getattr(model, name), name), factors) for name in names]

    def prepared(flags: Sequence[bool]) -> Problem:
        formulas: dict[str, Any] = {
            name: choice[f] for name, choice, f in zip(names, choices, flags, strict=True)
        }
        return replace(model, **formulas)._prepare(data, factors, replace(settings, brief=True))

    apart = prepared([False] * len(names))
    if len(apart.estimator.layout.groups) < 2:
        raise InputError(f"There is only one value of {', '.join(factors)}, so there is nothing to share.")
    # An idle value would have no maximum, and a value fixed for one group cannot be shared.
    tied = settings.method == "hmc" and not any(target(key).group for key in model.fix or ())
    return {
        " ".join(f"{n}({choice[f]})" for n, choice, f in zip(names, choices, flags, strict=True)): (
            apart._replace(
                statistics=apart.statistics._replace(shared=dict(zip(names, np.array(flags), strict=True)))
            )
            if tied
            else prepared(flags)
        )
        for flags in product((True, False), repeat=len(names))
    }


def _apart_and_shared(formula: Formula, factors: Sequence[str]) -> tuple[str, str]:
    """The formula crossed with the groups, and the formula without them."""
    terms = (":".join(quoted(name) for name in term if name not in factors) for term in formula.terms)
    common = "+".join([term for term in dict.fromkeys(terms) if term] or ["1"])
    shared = "+".join([common, *(f"(1|{quoted(name)})" for name in formula.random)])
    return parse_formula(shared, "").crossed_with(list(map(quoted, factors))), shared
