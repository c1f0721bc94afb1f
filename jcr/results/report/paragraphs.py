"""A methods paragraph that a user can adapt, with the works that it cites."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from jcr.data.text import counted, label
from jcr.results.answers import about_rates, reference_values
from jcr.results.literature import described, works
from jcr.results.report import blocks
from jcr.results.words import CRITERIA, interval_name, noun

if TYPE_CHECKING:
    from jcr.results.check import Check
    from jcr.results.comparison import Comparison
    from jcr.results.fit import Fit

_MOST_MODELS = 12  # named in the text


class Paragraph:
    def __init__(self) -> None:
        self.sentences: list[str] = []
        self.cited: set[str] = set()

    def say(self, sentence: str, *cited: str) -> None:
        """Add a sentence, with its citations before the full stop."""
        self.cited.update(cited)
        if sentence:
            self.sentences.append(sentence.removesuffix(".") + f" ({'; '.join(cited)})" * bool(cited) + ".")

    def sections(self) -> dict[str, list[blocks.Block]]:
        draft = "A draft to adapt. Add how the animals were caught and marked, and why the assumptions hold."
        full = works()
        return {
            "Methods": [
                blocks.text(" ".join(self.sentences)),
                blocks.note(draft * ("Morris et al. 2019" not in self.cited)),
            ],
            "References": [blocks.text(reference) for reference in sorted(full[key] for key in self.cited)],
        }


def joined(items: Iterable[str]) -> str:
    *first, last = list(items) or [""]
    return f"{', '.join(first)} and {last}" if first else last


def _opened(data: Mapping[str, Any], model: Mapping[str, Any], how: str) -> Paragraph:
    text, about, labels = Paragraph(), described(model["model"]), data["labels"]
    when = f", from {labels[0]} to {labels[-1]}," * (labels[-1] != str(len(labels)))
    text.say(
        f"We analysed the records of {counted(data['animals'], 'animal')} on "
        f"{counted(data['occasions'], 'occasion')}{when} with {how} {about.title}",
        *about.works,
    )
    if model.get("conditional"):
        text.say("The likelihood was conditional on the animals seen", "Huggins 1989")
    return text


def _structure(text: Paragraph, model: Mapping[str, Any]) -> None:
    formulas = {name: x for name, x in model.items() if isinstance(x, str) and x.startswith("~")}
    each = [f"{_named(name)} {_formula(x)}" for name, x in formulas.items()]
    text.say(f"In the model, {joined(each)}" * bool(each))
    for option, verb in (("fix", "We fixed {}"), ("link", "The links were {}")):
        pairs = [f"{name} = {label(x)}" for name, x in model.get(option, {}).items()]
        text.say(verb.format(joined(pairs)) * bool(pairs))
    told = {"model", "priors", "fix", "link", "intervals", "conditional", *formulas}
    others = [
        name if x is True else f"{name} = {blocks.in_words(x)}"
        for name, x in model.items()
        if name not in told and x is not False
    ]
    text.say(f"Its other settings were {joined(others)}" * bool(others))


def _named(name: str) -> str:
    words = (noun(name) or name).lower()
    return name if words == name.lower() else f"{words} ({name})"


def _formula(formula: str) -> str:
    return "was constant" if formula == "~1" else f"followed the formula {formula}"


def _estimation(text: Paragraph, fit: Fit) -> None:
    settings, names = fit.settings, {name for name, _ in fit._names}
    if fit.data.get("by") and "N" in names:
        text.say(f"The number of animals was estimated for each {joined(fit.data['by'])}")
    text.say(about_rates(fit, names))
    if settings["method"] == "ml":
        text.say("Parameters were estimated by maximum likelihood")
    elif fit._draws is not None:
        hmc = settings["method"] == "hmc"
        text.say(
            f"We drew {counted(settings['chains'], 'chain')} of {settings['draws']:,} draws from the "
            "posterior by " + ("Hamiltonian Monte Carlo" if hmc else "Gibbs sampling"),
            *["Neal 2011"] * hmc,
        )
    elif fit.priors:
        text.say("The posterior was computed exactly, without simulation")
    elif settings["method"] != "exact":
        text.say(f"The estimator was {settings['method']}")
    if fit.c_hat is not None:
        text.say(
            f"Variances were multiplied by an overdispersion factor, c-hat, of {fit.c_hat:.3g}",
            "Burnham and Anderson 2002",
        )


def _of_one(text: Paragraph, fit: Fit) -> None:
    text.say(
        f"The priors were {joined(f'{name} ~ {x}' for name, x in fit.priors.items())}" * bool(fit.priors)
    )
    if fit._table["ess"].notna().any():
        ess, r_hat = fit._table["ess"].min(), fit._table["r_hat"].max()
        text.say(f"The least effective sample size was {ess:,.0f}, and the greatest R-hat {r_hat:.3f}")
    centre = "posterior means" if fit.priors and "loss" not in fit.model else "estimates"
    centre += ", or medians where there is no mean," * bool(
        (fit._table["estimate"].isna() & fit._table["median"].notna()).any()
    )
    text.say(f"We report {centre} with {interval_name(fit.settings)}s")
    text.say(reference_values(fit))


def closed(text: Paragraph, versions: Mapping[str, str]) -> Paragraph:
    text.say(
        f"The computations used the Python package jax-capture-recapture (jcr), version {versions['jcr']}"
    )
    return text


def of_fit(fit: Fit) -> Paragraph:
    text = _opened(fit.data, fit.model, "the")
    _structure(text, fit.model)
    _estimation(text, fit)
    _of_one(text, fit)
    return closed(text, fit.versions)


def of_comparison(comparison: Comparison) -> Paragraph:
    best, labels = comparison.best, list(comparison.fits)
    text = _opened(best.data, best.model, f"{counted(len(labels), 'variant')} of the")
    text.say(f"They were {joined(labels)}" * (1 < len(labels) <= _MOST_MODELS))
    _estimation(text, best)
    ranked = f"We ranked the models by {CRITERIA[comparison.criterion]}"
    if comparison._averaged is None:
        text.say(ranked, "Spiegelhalter et al. 2002" if comparison.criterion == "dic" else "Watanabe 2010")
        if "loo" in comparison._table and comparison._table["loo"].notna().any():
            text.say(
                "We also computed WAIC and leave-one-out cross-validation",
                "Watanabe 2010",
                "Vehtari et al. 2017",
            )
        text.say(f"The estimates are those of {labels[0]}, which ranked first")
        _of_one(text, best)
    else:
        text.say(
            f"{ranked}, and averaged their estimates by Akaike weight, with unconditional standard errors "
            f"and {interval_name(best.settings)}s",
            "Burnham and Anderson 2002",
        )
        text.say(reference_values(comparison._overall()))
    return closed(text, best.versions)


def of_check(check: Check) -> Paragraph:
    text, tables = _opened(check.data, check.model, "the"), check.tables
    _structure(text, check.model)
    if "tests" in tables:
        text.say(
            "Goodness of fit of the model with survival and capture by time was tested with contingency "
            "tables",
            "Burnham et al. 1987",
            "Pradel 1993",
        )
    if "closure" in tables:
        text.say(
            "Closure was tested from the time between each animal's first and last capture",
            "Otis et al. 1978",
        )
    if "bootstrap" in tables:
        count = tables["bootstrap"]["replicates"].iloc[0]
        text.say(
            f"Overdispersion, c-hat, was the deviance of the data over the mean of {count:,} parametric "
            "bootstrap replicates",
            "White et al. 2001",
        )
    if "predictive" in tables:
        text.say(
            f"We compared the data with {check._origin['replicates']:,} data sets simulated from the "
            "posterior",
            "Gelman et al. 1996",
        )
    return closed(text, check._versions)
