"""Two hidden classes of animals, around any process that is given each first capture."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import jax.numpy as jnp
import pandas as pd
from jax import Array

from jcr.contract import Chance, Herd, Lives, Process, Rates, Values
from jcr.core.layout import Sample
from jcr.inference import variates
from jcr.parameters.axes import Axis
from jcr.parameters.coding import Animals, Coding

CLASS_NAMES = ("class", "mixture")  # the second is RMark's
CLASSES = Axis(
    "class", pd.DataFrame(dict.fromkeys(CLASS_NAMES, (1, 2))), [("class=1",), ("class=2",)], CLASS_NAMES
)
SHARE = "class_share"  # of the animals that are in class 1 when they are marked


@dataclass(frozen=True)
class Mixture:
    """Each stratum holds one history. The rates in `names` have the class on their second axis."""

    process: Process
    names: Sequence[str]

    def reduce(self, sample: Sample, strata: int) -> Any:
        return self.process.reduce(sample, strata)

    def log_prob(self, counts: Any, rates: Rates) -> Chance:
        def of_class(k: int) -> Array:
            own = {name: x[:, k] if name in self.names else x for name, x in rates.items()}
            return self.process.log_prob(counts, own).histories / jnp.where(counts.seen > 0, counts.seen, 1)

        share = jnp.clip(rates[SHARE], 1e-13, 1 - jnp.finfo(float).eps)
        return Chance(
            counts.seen * jnp.logaddexp(jnp.log(share) + of_class(0), jnp.log1p(-share) + of_class(1))
        )

    def draw(self, key: Array, rates: Rates, herd: Herd) -> Lives:
        keys, animal = jax.random.split(key), jnp.arange(len(herd.stratum))
        k = 1 * (variates.uniform(keys[0], animal.shape) >= herd.of(rates[SHARE]))
        own = {name: herd.of(x)[animal, k] if name in self.names else herd.of(x) for name, x in rates.items()}
        return self.process.draw(keys[1], own, herd._replace(stratum=animal))


def in_order(parts: Mapping[str, Coding], values: Values, animals: Animals) -> Values:
    """Call class 1 the one in which the first of the `parts`, which all have classes, is lower on average."""
    name, first = next(iter(parts.items()))
    x = first.expand(values[name], animals)
    other = {name: part.exchanged(values[name], 1) for name, part in parts.items()} | {
        SHARE: 1 - values[SHARE]
    }
    return values | {
        name: jnp.where(x[:, 0].sum() > x[:, 1].sum(), y, values[name]) for name, y in other.items()
    }
