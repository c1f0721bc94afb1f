"""The parameters of a model in the plane. Each lies on only the axes that its formula needs."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.core.layout import Layout
from jcr.core.links import POSITIVE
from jcr.core.priors import Prior
from jcr.data.plane.survey import SESSION, Mask, Survey, Traps
from jcr.errors import InputError
from jcr.parameters import axes
from jcr.parameters.axes import Axis, Parameter
from jcr.parameters.cells import find_column, numbered
from jcr.processes.plane.schedule import Schedule
from jcr.processes.trapping import BEHAVIOUR

LOCAL = tuple(f"local_{name}" for name in BEHAVIOUR)
COORDINATES = ("x", "y", "x2", "y2")
# The priors are wide enough for mice in metres and for bears in kilometres.
_USUAL = {
    "density": Parameter("density", (), POSITIVE, 1.0, Prior("lognormal", (0, 5))),
    "g0": Parameter("g0", (), guess=0.2),
    "lambda0": Parameter("lambda0", (), POSITIVE, 0.2, Prior("lognormal", (-2, 2.5))),
    "sigma": Parameter("sigma", (), POSITIVE, 50.0, Prior("lognormal", (4, 3))),
    "z": Parameter("z", (), POSITIVE, 5.0, Prior("lognormal", (1.5, 0.5))),
}


def survey_of(layout: Layout) -> tuple[Survey, Mask]:
    if layout.survey is None or not isinstance(layout.survey.habitat, Mask):
        raise InputError("A model of density needs data with detectors. Simulate them with scr or open-scr.")
    return layout.survey, layout.survey.habitat


def sessions_of(layout: Layout) -> np.ndarray:
    """Each group's."""
    sessions = survey_of(layout)[0].sessions
    if len(sessions) == 1:
        return np.zeros(len(layout.groups), int)
    return pd.Index(sessions).get_indexer(layout.group_table[SESSION])


def kinds_of_animals(layout: Layout) -> list[str]:
    """The columns of groups that tell animals apart within a session."""
    session, table = sessions_of(layout), layout.group_table
    return [name for name in table if table[name].groupby(session).nunique().max() > 1]


def _places(unit: str, places: Traps | Mask, names: Collection[str], survey: Survey) -> list[Axis]:
    """The axis of detectors or of points, if a formula has any of their columns. x2 and y2 are centred."""
    squares = (places.xy - places.xy.mean(axis=0)) ** 2
    built_in = pd.DataFrame(np.hstack([places.xy, squares]), columns=list(COORDINATES))
    table = pd.concat(
        [places.covariates, built_in.drop(columns=places.covariates.columns, errors="ignore")], axis=1
    )
    if not any(find_column(table, name) for name in names):
        return []
    if survey.made_with.get("varies"):
        raise InputError(
            "A formula of positions needs the same detectors and mask in every scenario. Give one "
            "trap_spacing, buffer and spacing."
        )
    labels = zip(places.names) if isinstance(places, Traps) else map(tuple, places.xy.round(2).tolist())
    return [Axis(unit, table, list(labels), averaged=True)]


def density(layout: Layout, names: Collection[str]) -> Parameter:
    """Over sessions, `trend` counts from 0."""
    (survey, mask), groups = survey_of(layout), axes.groups(layout)
    if "trend" in names and len(survey.sessions) > 1:
        table = groups.table.assign(trend=sessions_of(layout))
        groups = replace(groups, table=table, factors=tuple(table), merged=False)
    own = [name for name in names if not find_column(groups.table, name)]
    points = _places("point", mask, own, survey)
    for name in (name for name in own if not points or not find_column(points[0].table, name)):
        known = [*groups.table, *mask.covariates.columns, *COORDINATES]
        raise InputError(
            f"The formula for density names {name}. It can use only sessions, groups and the columns of the "
            f"mask: {', '.join(known)}."
        )
    return replace(_USUAL["density"], axes=(groups, *points))


def _response(general: bool, local: bool) -> Axis:
    """`here` is at a detector that has caught the animal."""
    states = ["new", *["marked"] * general, *["here"] * local]
    marked = pd.Categorical.from_codes([int(x != "new") for x in states], ["new", "marked"])
    here = pd.Categorical.from_codes([int(x == "here") for x in states], ["new", "here"])
    table = pd.DataFrame(dict.fromkeys(BEHAVIOUR, marked) | dict.fromkeys(LOCAL, here))
    return Axis("status", table, list(zip(states)), tuple(table))


def detection(
    layout: Layout, periods: Sequence[int], names: Mapping[str, Collection[str]], timed: Collection[str]
) -> tuple[list[Parameter], dict[str, tuple[int, int]], Schedule]:
    """The parameters of detection, their numbers of states and times, and the schedule that goes with those.

    `names` has the names in each one's formula. Those that are `timed` have a fixed value on some occasion.
    """
    (survey, _), every = survey_of(layout), {name for own in names.values() for name in own}
    general, local = (not every.isdisjoint(words) for words in (BEHAVIOUR, LOCAL))
    period, response = np.repeat(np.arange(len(periods)), periods), _response(general, local)
    times = axes.occasions(layout).only(layout.sampled)
    if len(periods) > 1:
        times = replace(times, table=times.table.assign(period=period + 1), factors=("time", "period"))
    on_time = {name: sorted(set(own) & set(times.table)) for name, own in names.items()}
    used, starts = sorted({x for own in on_time.values() for x in own}), np.searchsorted(period, period)
    kind = numbered(times.table[used])
    time = np.arange(layout.occasions) * bool(used or timed)
    if used and not timed and len(periods) > 1 and (kind == kind[starts]).all():
        first, sampled = np.unique(starts), np.bincount(period, layout.sampled) > 0
        table, labels = times.table.iloc[first].reset_index(drop=True), times.labels[: len(periods)]
        time, times = period, replace(times, unit="period", table=table, labels=labels, live=sampled)

    parameters, shapes = [], {}
    for name, own in names.items():
        responds, changes = not {*BEHAVIOUR, *LOCAL}.isdisjoint(own), bool(on_time[name]) or name in timed
        others = [
            x
            for x in own
            if x not in (*layout.covariates, *times.table) and not find_column(layout.group_table, x)
        ]
        traps = _places("detector", survey.traps, others, survey)
        live = None
        if responds and changes and times.unit == "occasion":
            so_far = np.cumsum(layout.sampled) - layout.sampled
            live = (np.arange(len(response)) == 0)[:, None] | (so_far > so_far[starts])
            live = live.reshape(*live.shape, *[1] * len(traps))
        on = (axes.groups(layout), *[response] * responds, *[times] * changes, *traps)
        parameters.append(replace(_USUAL[name], axes=on, live=live))
        shapes[name] = (len(response) if responds else 1, len(times) if changes else 1)
    return parameters, shapes, Schedule(survey, time, periods, sessions_of(layout), general, local)
