"""The page of a simulation study."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from jcr.data.text import counted, shown
from jcr.results.literature import described, is_built_in
from jcr.results.plots import rows
from jcr.results.plots.kinds import kinds_of
from jcr.results.report import blocks, paragraphs
from jcr.results.report.blocks import Block, Page

if TYPE_CHECKING:
    from jcr.results.study import Study

_MOST_MODELS = 8  # in the answer
_OF_POSTERIORS = ("interval", "chains", "draws")


def of_study(study: Study) -> Page:
    main, *others = kinds = list(kinds_of(study)[1])
    failures = ["status"] if len(study.status) > 1 and others else []
    about = described(study.design["simulate"]["model"])
    return Page(
        f"Simulation study of the {about.title}",
        f"{counted(len(_run(study)), 'scenario')}, with {_replicates(study)} replicates in each.",
        _answer(study),
        {
            "Figure": blocks.figures(study, [main]),
            "Results": [
                blocks.table(study._headline(), "metrics.csv"),
                blocks.note("Measured over the ok replicates. Every quantity and measure is in metrics.csv."),
            ],
            "Scenarios": [
                blocks.table(study.scenarios(), "scenarios.csv"),
                *blocks.figures(study, failures),
                blocks.offered(kinds),
            ],
            "Design": _design(study),
            "Making it again": _again(study),
            **_methods(study).sections(),
        },
    )


def _run(study: Study) -> dict[int, int]:
    """The replicates that each scenario has, which need not be as many as the design asks for."""
    return {number: int(here.sum()) for number, _, here in study._by_scenario()}


def _span(values: Any, form: str, unit: str = "") -> str:
    least, most = (f"{x:{form}}{unit}" for x in (min(values), max(values)))
    return least if least == most else f"{least} to {most}"


def _replicates(study: Study) -> str:
    return _span(_run(study).values(), ",")


def _answer(study: Study) -> str:
    """The bias and coverage of the main quantity, for each model."""
    table = study._metrics.dropna(subset="bias")
    if table.empty:
        return "No estimate could be measured against a truth."
    name = rows.main_quantity(list(rows.names_of(table).unique()))
    table, sentences = table[rows.names_of(table) == name], []
    table = table[table["group"].isna()] if table["group"].isna().any() else table
    for model, own in list(table.groupby("model", sort=False))[:_MOST_MODELS]:
        relative = own["rel_bias_pct"].notna().all()
        bias = _span(own["rel_bias_pct"], "+z.1f", "%") if relative else _span(own["bias"], "+.3g")
        covered = own["coverage_pct"].dropna()
        intervals = f"{100 * study.design['level']:g}% intervals"
        coverage = (
            f", and its {intervals} held the truth {_span(covered, '.0f', '%')} of the time"
            if len(covered)
            else ""
        )
        sentences.append(f"With {shown(model)}, the bias of {shown(name)} was {bias}{coverage}.")
    return " ".join(sentences)


def _design(study: Study) -> list[Block]:
    design = {**study.design, "replicates": _replicates(study)}
    parts = {name.capitalize(): design.pop(name, None) or {} for name in ("simulate", "vary")}
    parts |= {f"Fit {i + 1}": fitted for i, fitted in enumerate(design.pop("fit", ()))}
    if not study.ess:  # nothing was sampled
        design |= dict.fromkeys(
            _OF_POSTERIORS if pd.isna(study._metrics["median_bias"]).all() else _OF_POSTERIORS[1:]
        )
    seconds = {f"seconds to {name}": x and round(x, 1) for name, x in study.seconds.items()}
    whole = {**design, "seed": study.seed, "precision": study._record.get("precision"), **seconds}
    return [blocks.facts(whole), *(blocks.facts(part, name) for name, part in parts.items())]


def _again(study: Study) -> list[Block]:
    versions = blocks.note(", ".join(f"{name} {x}" for name, x in study.versions.items()))
    design, run = study.design, _run(study)
    models = [design["simulate"], *design.get("fit", ())]
    if (
        study.seed is None
        or not all(is_built_in(x.get("model")) for x in models)
        or "numpyro " in str(design)
    ):
        return [
            blocks.note("This study used objects of Python, so only its own script can make it again."),
            versions,
        ]
    words = [f"jcr study design.toml --seed {study.seed}"]
    if len(run) < len(study._record["scenarios"]):
        words.append(f"--scenarios {','.join(map(str, run))}")
    if study._record["precision"] != "float64":
        words.append(f"--precision {study._record['precision']}")
    file = as_toml({**design, "replicates": max(run.values())})
    return [blocks.text(" ".join(words), "code"), blocks.text(file, "code", "design.toml"), versions]


def as_toml(design: Mapping[str, Any]) -> str:
    """A design's record as a design file."""

    def key(name: str) -> str:
        return name if name.isascii() and name.isidentifier() else value(name)

    def value(x: Any) -> str:
        if isinstance(x, Mapping):
            return f"{{ {', '.join(pairs(x))} }}"
        return f"[{', '.join(map(value, x))}]" if isinstance(x, list) else json.dumps(x, ensure_ascii=False)

    def pairs(table: Mapping[str, Any]) -> list[str]:
        return [f"{key(name)} = {value(x)}" for name, x in table.items() if x is not None]

    lines = pairs({name: x for name, x in design.items() if x != "" and not isinstance(x, Mapping | list)})
    for name, x in design.items():
        for table in [x] if x and isinstance(x, Mapping) else x if isinstance(x, list) else ():
            lines += ["", f"[[{name}]]" if isinstance(x, list) else f"[{name}]", *pairs(table)]
    return "\n".join(lines)


def _methods(study: Study) -> paragraphs.Paragraph:
    text, design = paragraphs.Paragraph(), study.design
    about, varied = (
        described(design["simulate"]["model"]),
        dict.fromkeys(k for x in study._record["scenarios"] for k in x),
    )
    text.say(
        f"We simulated {_replicates(study)} data sets in each of {counted(len(_run(study)), 'scenario')} "
        f"from the {about.title}",
        *about.works,
    )
    text.say(f"The scenarios differed in {paragraphs.joined(varied)}" * bool(varied))
    text.say(f"Each data set was fitted with {paragraphs.joined(study._metrics['model'].unique())}")
    text.say(
        f"We measured bias, root mean squared error and the coverage of {100 * design['level']:g}% "
        "intervals, with their Monte Carlo errors",
        "Morris et al. 2019",
    )
    total = sum(study.status.values())
    text.say(
        f"Of the {total:,} fits, {total - study.status['ok']:,} failed and were left out"
        * (len(study.status) > 1)
    )
    return paragraphs.closed(text, study.versions)
