"""`--pool`: one occasion for the dates of a week, a month, a year or an unbroken run."""

from dataclasses import replace

import numpy as np

from jcr.data.captures import Captures
from jcr.data.checks import capture_name, moves, repeats, without
from jcr.data.contents import indexed
from jcr.data.forms.constants import constant_within
from jcr.data.forms.occasions import plain
from jcr.data.options import Options
from jcr.data.text import counted, flag
from jcr.data.timeline import middles, timeline
from jcr.errors import InputError


def pooled(data: Captures, rule: str, options: Options) -> Captures:
    """The data on fewer occasions. An animal caught on any date of an occasion is caught on it."""
    times = timeline(data, options.date_order, f"--pool {rule}")
    pool, labels = times.pools(rule)
    sampled = data.occasions["sampled"].to_numpy()
    occasions, unusable = plain(labels).assign(sampled=np.bincount(pool, sampled) > 0), dict(data._unusable)
    for name, values in data.occasions.drop(columns=["label", "sampled"]).items():
        by_pool, clash = constant_within(values.where(sampled), pool, len(labels))
        if clash:
            unusable[str(name)] = (
                f"'{name}' changes within the pooled occasion {labels[pool[clash[0]]]}. To use it, give a "
                "value for each pooled occasion with --occasions."
            )
        else:
            occasions[name] = by_pool
    sites = data.sites
    if sites is not None:
        starts = np.flatnonzero(np.diff(pool, prepend=-1))
        sites = replace(sites, sampled=np.logical_or.reduceat(sites.sampled, starts, axis=1))
    if data._changing is not None:
        row, occasion = (data._changing.index.get_level_values(level).to_numpy() for level in (0, 1))
        data = replace(data, _changing=indexed(data._changing, row, pool[occasion]))
    data = replace(
        data,
        occasion=pool[data.occasion],
        occasions=occasions,
        sites=sites,
        _unusable=unusable,
        _days=middles(times.days, pool, sampled),
    )
    again = repeats(data)
    for at in moves(data, again)[:1]:
        raise InputError(
            f"{flag('--pool', [rule])} gives a capture of {capture_name(data, at - 1)}, and another of "
            f"{capture_name(data, at)}. An animal has one site on an occasion, so give --columns site= to "
            "read the file without its sites."
        )
    if len(again):
        merged = int(data.freq[data.row[again]].sum())
        options.note(
            f"{flag('--pool', [rule])} made {counted(len(labels), 'occasion')} of "
            f"{counted(len(pool), 'date')}, and merged {counted(merged, 'repeated capture')}, since an "
            "animal counts once on an occasion."
        )
    return without(data, again)
