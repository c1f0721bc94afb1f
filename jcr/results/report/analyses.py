"""The pages of results from real data: a fit, a comparison and a check."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from jcr.data.text import counted
from jcr.results import files
from jcr.results.answers import answer, leading, reference_values
from jcr.results.display import column_uses
from jcr.results.plots import timeline
from jcr.results.plots.kinds import kinds_of
from jcr.results.report import blocks, paragraphs
from jcr.results.report.blocks import Block, Page
from jcr.results.words import CHECK_TABLES, heading, interval_name, meaning

if TYPE_CHECKING:
    from jcr.results.check import Check
    from jcr.results.comparison import Comparison
    from jcr.results.fit import Fit

# Beside a result's main picture. The rest are for diagnosis, or repeat these.
_OF_FITS = {"abundance", "posterior", "covariate", "rates", "residuals", "moves", "survival"}
_OF_FITS |= {"heatmap", "centres", "surface", "traps", "detection"}
_GROUPS = "A blank group is the total of a count, or a parameter that the groups share."


def of_fit(fit: Fit) -> Page:
    main, *others = kinds = list(kinds_of(fit)[1])
    if (
        "surface" in others
        and fit.tables["surface"].groupby("group", dropna=False)["density"].nunique().max() == 1
    ):
        others.remove("surface")  # a level density makes a map of one colour
    further = [
        blocks.table(x, files.table_file(name), name.replace("_", " ").capitalize())
        for name, x in fit.tables.items()
    ]
    return Page(
        heading(fit.model, fit._origin),
        _size(fit.data),
        answer(fit),
        {
            "Figure": blocks.figures(fit, [main]),
            "Estimates": _estimates(fit, "estimates.csv"),
            "Further figures": [
                *blocks.figures(fit, (x for x in others if x in _OF_FITS)),
                blocks.offered(kinds),
            ],
            "Further tables": further,
            "Data": _data(fit.data, fit._origin),
            "Model": [*_model(fit), blocks.facts({"status": fit.status, **fit.criteria}, "Fit")],
            "Making it again": _again(fit._origin.get("command", ""), fit._origin, fit.versions),
            **paragraphs.of_fit(fit).sections(),
        },
    )


def of_comparison(comparison: Comparison) -> Page:
    best, kinds = comparison.best, list(kinds_of(comparison)[1])
    averaged = comparison._averaged is not None
    source = "averaged.csv" if averaged else "model-1/estimates.csv"
    folders = "Each fit is in a folder of its own: model-1 for the first, and so on."
    return Page(
        heading(best.model, best._origin, "Variants of the {} compared"),
        _size(best.data),
        comparison._answer(),
        {
            "Figure": blocks.figures(comparison, kinds[:1]),
            "Ranking": [blocks.table(comparison._shown(), "ranking.csv"), blocks.note(folders)],
            "Averaged estimates" if averaged else "Estimates of the first model": _estimates(
                comparison._overall(), source
            ),
            "Further figures": [
                *blocks.figures(comparison, (x for x in kinds if x in ("averaged", "covariate"))),
                *blocks.figures(best, () if averaged else list(kinds_of(best)[1])[:1]),
                blocks.offered(kinds),
            ],
            "Data": _data(best.data, best._origin),
            "The first model": _model(best),
            "Making it again": _again(comparison._command, best._origin, best.versions),
            **paragraphs.of_comparison(comparison).sections(),
        },
    )


def of_check(check: Check) -> Page:
    main, *others = kinds = list(kinds_of(check)[1])
    tables = [
        blocks.table(
            x,
            files.table_file(name),
            CHECK_TABLES.get(name, name.capitalize()),
            blocks.MOST_OPEN * (name in CHECK_TABLES),
        )
        for name, x in check._tables().items()
    ]
    return Page(
        heading(check.model, check._origin, "Checks of the {}"),
        _size(check.data),
        check._answer(),
        {
            "Figure": blocks.figures(check, [main]),
            "Checks": tables,
            "Further figures": [
                *blocks.figures(check, (x for x in others if x != "captures")),
                blocks.offered(kinds),
            ],
            "Data": _data(check.data, check._origin),
            "Model": [blocks.facts(check.model)] if check.fit is None else _model(check.fit),
            "Making it again": _again(check._origin["command"], check._origin, check._versions),
            **paragraphs.of_check(check).sections(),
        },
    )


def _size(data: Mapping[str, Any]) -> str:
    where = (
        f" at {counted(data['sites'], 'detector' if 'detections' in data else 'site')}"
        if data.get("sites")
        else ""
    )
    return f"{counted(data['animals'], 'animal')} on {counted(data['occasions'], 'occasion')}{where}."


def _estimates(fit: Fit, source: str) -> list[Block]:
    """The summary. In a long one each indexed quantity has a table, and all but the main one are folded."""
    table, every = _dated(fit), dict.fromkeys(name for name, _ in fit._names)
    names = pd.Series([name if index and len(table) > blocks.MOST_OPEN else "" for name, index in fit._names])
    parts, first = dict(list(table.groupby(names, sort=False))), leading(every)[0]
    plain = parts.pop("", table[:0])
    key = ". ".join(
        f"{name}: {meaning(name, beside=every).rpartition(', ')[0].lower()}"
        for name in every
        if ", " in meaning(name, beside=every)
    )
    adjusted = "" if fit.c_hat is None else f" Errors and limits allow for a c-hat of {fit.c_hat:.4g}."
    return [
        blocks.table(plain, source),
        *(
            blocks.table(x, source, meaning(str(name), beside=every), blocks.MOST_OPEN * (name == first))
            for name, x in parts.items()
        ),
        blocks.text(reference_values(fit)),
        blocks.note(
            f"{key}{'. ' * bool(key)}lower and upper are the limits of the "
            f"{interval_name(fit.settings)}.{adjusted} " + _GROUPS * bool(table["group"].notna().any())
        ),
    ]


def _dated(fit: Fit) -> pd.DataFrame:
    """The summary, with the user's own name for each occasion or interval beside its number."""
    labels, between = timeline.occasions(fit).labels, fit._between()
    if fit.model.get("periods") or labels == [str(t + 1) for t in range(len(labels))]:
        return fit._table
    table, when = fit._table.copy(), []
    for name, index in fit._names:
        t = index[-1] if index and isinstance(index[-1], int) else None
        when.append(t and " to ".join(labels[t - 1 : t + (name in between)]))
    table.insert(1, "when", pd.Series(when, dtype=object))
    return table


def _model(fit: Fit) -> list[Block]:
    settings = {**fit.settings, "interval": interval_name(fit.settings), "level": None}
    if fit._draws is None:
        settings |= dict.fromkeys(("chains", "draws", "seed"))
    options = {**fit.model, **fit._origin.get("asked", {}), "priors": None}
    return [blocks.facts(options | settings), blocks.facts(fit.priors, "Priors")]


def _data(data: Mapping[str, Any], origin: Mapping[str, Any]) -> list[Block]:
    source = {"file" if origin.get("folder") else "bundled data set": origin.get("source")}
    sizes = {name: data.get(name) for name in ("animals", "occasions", "sites")}
    counts = pd.DataFrame(
        {"occasion": data["labels"], "caught": data["caught"], "recaptured": data["recaptured"]}
    )
    if not all(data["sampled"]):
        counts["note"] = ["" if sampled else "not sampled" for sampled in data["sampled"]]
    groups = pd.DataFrame(data.get("by_group", []), columns=["group", "animals", "losses"])
    return [
        blocks.facts(source | sizes | {"lost on capture": data["losses"], "grouped by": data.get("by")}),
        blocks.note(data.get("credit") or ""),
        blocks.facts(
            {name: x or repr(x) for name, x in data.get("reading", {}).items()}, "Options of reading"
        ),
        blocks.table(counts, "jcr describe", "Captures"),
        blocks.table(groups, "jcr describe", "Groups"),
        blocks.table(pd.DataFrame(column_uses(data)), "jcr describe", "Columns", 0),
    ]


def _again(command: str, origin: Mapping[str, Any], versions: Mapping[str, str]) -> list[Block]:
    unread = "These data were not read whole from a file. Write them to one, and put its name for DATA."
    own = "A prior written as numpyro was an object in Python, which a command cannot give."
    return [
        blocks.text(command, "code"),
        blocks.note(unread * bool(command and not origin.get("source"))),
        blocks.note(own * ("=numpyro " in command)),
        blocks.note(", ".join(f"{name} {x}" for name, x in versions.items())),
    ]
