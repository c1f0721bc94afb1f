"""The other columns of records, sorted into those of animals, of occasions and of sites."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data.captures import Captures
from jcr.data.contents import indexed
from jcr.data.files.table import Column, Table
from jcr.data.forms.constants import constant_within, sort_columns
from jcr.data.forms.roles import column_named
from jcr.data.forms.values import covariates
from jcr.data.sites import Sites
from jcr.data.text import flag, shown
from jcr.data.tidying.per_animal import one_value, remedy
from jcr.errors import InputError


def with_columns(
    data: Captures,
    rest: list[Column],
    where: Column | None,
    site: np.ndarray | None,
    animal: np.ndarray,
    occasion: np.ndarray,
    caught: np.ndarray,
    table: Table,
) -> Captures:
    """The data with their traits and covariates. The arrays have an entry for each row of the table."""
    ids, sites = np.asarray(data.ids), data.sites
    others, unusable = covariates(rest, len(table))
    if where and sites and site is not None:
        sites = _with_site_columns(sites, site, others)
        others[where.name] = np.array(sites.names, dtype=object)[site]
    settled = {}
    for wanted, rule in table.options.per_animal.items():
        name = column_named(wanted, [*others, *unusable], "--per-animal")
        if name in unusable:
            raise InputError(unusable[name])
        values = others.pop(name)[caught]
        settled[name] = one_value(values, rule, animal[caught], len(ids), occasion[caught], table.options)
    if where and where.name in others:
        home, clash = constant_within(others.pop(where.name), animal, len(ids))
        if clash is None:
            settled[where.name] = home
        else:
            first = flag("--per-animal", [], f"{where.name}=first")
            unusable[where.name] = (
                f"Animal {shown(ids[animal[clash[0]]])} was caught at more than one site, so '{where.name}' "
                f"cannot tell animals apart. Give {first} to use the first."
            )
    traits, occasions, varying = sort_columns(
        others,
        animal,
        len(ids),
        occasion,
        data.occasions,
        lambda a: f"animal {shown(ids[a])}",
        table.lines,
        remedy,
    )
    changing = indexed(others[[x for x in others if x not in traits or others[x].hasnans]], animal, occasion)
    data = replace(data, _changing=changing if changing.columns.size else None)
    for name, values in settled.items():
        traits[name] = values
    return replace(data, traits=traits, occasions=occasions, sites=sites, _unusable=unusable | varying)


def _with_site_columns(sites: Sites, site: np.ndarray, others: pd.DataFrame) -> Sites:
    """Columns such as habitat, which have one value at every site and differ between sites."""
    found = {} if sites.covariates is None else dict(sites.covariates.items())
    for name, values in others.items():
        by_site, clash = constant_within(values, site, len(sites.names))
        if clash is None and by_site.notna().all() and by_site.nunique() > 1:
            found.setdefault(name, by_site)
    return replace(sites, covariates=pd.DataFrame(found)) if found else sites
