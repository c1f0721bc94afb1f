"""`bind`: the one step from a declared parameter and a user's choices to its coordinates and labels."""

from collections.abc import Sequence

from jcr.core.layout import Layout
from jcr.core.links import SHARES
from jcr.data.text import listing, nearest
from jcr.errors import InputError
from jcr.parameters.axes import Choices, Parameter
from jcr.parameters.cells import Cells
from jcr.parameters.coding import Coding
from jcr.parameters.fixed import names_of, target
from jcr.parameters.linear import Linear
from jcr.parameters.means import Means, Shares, simplexes


def bind(parameter: Parameter, layout: Layout, choices: Choices) -> Coding:
    """Code a parameter by classes of cells if its formula crosses factors, and as linear if not."""
    cells = Cells(parameter, layout, choices)
    if cells.saturated and parameter.support is not SHARES:
        return Means(cells, choices.priors)
    if cells.saturated and (sets := simplexes(cells)):
        return Shares(cells, choices.priors, *sets)
    if not parameter.linear:
        formula = cells.formula
        kind = "random effects" if formula.random else f"the additive formula {formula.text}"
        raise InputError(f"{parameter.name} cannot have {kind}. Use ~{'*'.join(formula.names) or 1}.")
    return Linear(cells, choices)


def bind_all(parameters: Sequence[Parameter], layout: Layout, choices: Choices) -> dict[str, Coding]:
    """Bind a family's parameters, refusing a fixed value, link or prior that would change nothing."""
    parts = {parameter.name: bind(parameter, layout, choices) for parameter in parameters}
    known = [name for row in parameters if row.listed and not row.joint for name in names_of(row)]
    known += [f"{name}_coef" for name, part in parts.items() if isinstance(part, Linear)]
    for name in (target(key).name for key in choices.fix if target(key).name not in known):
        raise InputError(
            f"{name} cannot be fixed.{nearest(name, known)} This model has {listing(known, 12)}."
        )
    for name in (name for name in choices.link if name not in parts):
        raise InputError(f"{name} has no link.{nearest(name, parts)} This model has {listing(parts, 12)}.")
    for name in (name for name, part in parts.items() if name in choices.priors and not part.size):
        raise InputError(f"{name} is fixed, so it cannot have a prior. Leave out one of the two.")
    return parts
