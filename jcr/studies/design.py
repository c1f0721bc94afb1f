"""A design: what generates the data, what varies between scenarios, and what is fitted."""

import dataclasses
import math
import os
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from jcr.core.model import Model, Settings
from jcr.core.options import whole_number
from jcr.core.simulator import Simulator
from jcr.errors import InputError
from jcr.families.options import as_model, describe_model, make_settings, plain
from jcr.families.registry import MODELS, build_model, simulator_class
from jcr.methods.custom import CustomModel, custom_simulator

MOST_SCENARIOS = 10_000
MOST_REPLICATES = 10_000_000
_MOST_BYTES = 1_000_000
_BUNDLED = Path(__file__).parent / "designs"


class Fitted(NamedTuple):
    """One of a design's models, under the name that its rows carry."""

    label: str
    model: Model
    settings: Settings


@dataclass(frozen=True, kw_only=True, eq=False)
class Design:
    """A simulation study. A TOML file has the same keys.

    Args:
        simulate: `model`, a simulator's name or your own function, and its values. A value is a number,
            a distribution such as "beta(2, 8)" that each replicate draws from, a list of those by occasion,
            or a table of those by group.
        vary: Lists of values. Every combination is a scenario, and the last key varies fastest.
        cases: Tables of values that change together. They are crossed with `vary`, and vary slowest.
        fit: Models, names, functions, or tables of `model`, its options, `method` and `label`. Each is
            fitted to the same data. The default is the model that is simulated.
        replicates: Data sets in each scenario.
        interval: "hpd" or "equal-tail".
        level: The probability that an interval should hold.
        chains: For each replicate's sampler.
        draws: Kept from each chain.
        description: For readers.
    """

    simulate: Mapping[str, Any]
    vary: Mapping[str, Sequence[Any]] = field(default_factory=dict)
    cases: Sequence[Mapping[str, Any]] = ()
    fit: Any = None
    replicates: int = 200
    interval: str = "hpd"
    level: float = 0.95
    chains: int = 2
    draws: int = 500
    description: str = ""

    def __post_init__(self) -> None:
        for name in ("simulate", "vary", "cases"):  # copies, so that the caller's later edits change nothing
            object.__setattr__(self, name, plain(getattr(self, name)))
        if not isinstance(self.simulate, Mapping) or "model" not in self.simulate:
            raise InputError(
                'A design needs a `simulate` table that names its model, as model = "jolly-seber".'
            )
        if not isinstance(self.vary, Mapping) or not all(
            isinstance(x, list) and x for x in self.vary.values()
        ):
            raise InputError("Each entry of `vary` must be a list of values, as in N = [300, 600].")
        if not isinstance(self.cases, list) or not all(isinstance(case, Mapping) for case in self.cases):
            raise InputError("`cases` must be a list of tables of values.")
        in_cases = {name for case in self.cases for name in case}
        if twice := sorted(set(self.vary) & (in_cases | set(self.simulate)) | in_cases & {"model"}):
            raise InputError(
                f"{twice[0]} is given twice: keep it in only one of `simulate`, `vary` and `cases`."
            )
        count = math.prod(map(len, self.vary.values())) * max(1, len(self.cases))
        if count > MOST_SCENARIOS:
            raise InputError(f"The design has {count:,} scenarios, and the limit is {MOST_SCENARIOS:,}.")
        whole_number(self.replicates, "replicates", 1, MOST_REPLICATES)

        entries = self._simulated() if self.fit is None else self.fit
        if (self.fit is None and callable(entries)) or (isinstance(entries, list | tuple) and not entries):
            raise InputError("The design needs at least one model under `fit`.")
        entries = entries if isinstance(entries, list | tuple) else [entries]
        object.__setattr__(self, "fit", tuple(dict(x) if isinstance(x, Mapping) else x for x in entries))
        self._fitted()
        self._simulators()

    def _simulated(self) -> Any:
        """The model that is simulated, as an entry of `fit`."""
        source = self.simulate["model"]
        shared = simulator_class(source).handed_on if source in MODELS else ()
        options = {name: self.simulate[name] for name in shared if name in self.simulate}
        return {"model": source, **options} if options else source

    def _varied(self) -> list[dict[str, Any]]:
        """What sets each scenario apart."""
        grid = [dict(zip(self.vary, values, strict=True)) for values in product(*self.vary.values())]
        return [{**case, **point} for case in self.cases or [{}] for point in grid]

    def _simulators(self) -> list[tuple[list[int], Simulator]]:
        """Scenarios with the same shapes, by number, and the simulator that they share."""
        scenarios = [{**self.simulate, **varied} for varied in self._varied()]
        source = self.simulate["model"]
        cls = custom_simulator(source, scenarios) if callable(source) else simulator_class(source)
        known = (*cls.structure, *cls.parameters)
        alike: dict[str, list[int]] = {}
        for number, scenario in enumerate(scenarios, 1):
            for name in scenario.keys() - {"model", *known}:
                raise InputError(
                    f"The {source} simulator has no value {name!r}. It takes {', '.join(known)}."
                )
            alike.setdefault(repr([scenario.get(name) for name in cls.structure]), []).append(number)
        return [(numbers, cls([scenarios[n - 1] for n in numbers])) for numbers in alike.values()]

    def _fitted(self) -> list[Fitted]:
        found: list[Fitted] = []
        for entry in self.fit:
            options = dict(entry) if isinstance(entry, Mapping) else {"model": entry}
            source, method, label = (options.pop(name, None) for name in ("model", "method", "label"))
            if callable(source) and not isinstance(source, type):
                source = CustomModel(source)
            if options and not isinstance(source, str | None):
                raise InputError(f"Under `fit`, {', '.join(options)} can go only with a model's name.")
            model = build_model(source, options) if options else as_model(source)
            settings = make_settings(
                model, method, self.interval, self.level, self.chains, self.draws, study=True
            )
            found.append(Fitted(str(label or ""), model, settings))
        names = [x.model._name for x in found]
        found = [x._replace(label=x.label or _label(x, names.count(x.model._name) > 1)) for x in found]
        labels = [x.label for x in found]
        for label in labels:
            if labels.count(label) > 1:
                raise InputError(f"Two entries of `fit` are both called {label!r}. Give each a `label`.")
        return found

    def _record(self) -> dict[str, Any]:
        """The design as JSON data, with every model's defaults written out."""
        record = {f.name: plain(getattr(self, f.name)) for f in dataclasses.fields(self)}
        if callable(source := self.simulate["model"]):
            record["simulate"]["model"] = CustomModel(source)._name
        record["fit"] = [
            {
                "label": x.label,
                "method": None if x.settings.automatic else x.settings.method,
                **describe_model(x.model),
            }
            for x in self._fitted()
        ]
        return record


def _label(fitted: Fitted, shares_name: bool) -> str:
    """The model's name, and what it changes from the defaults if another entry has that name too."""
    model: Any = fitted.model
    if not shares_name or isinstance(model, CustomModel):
        return model._name
    given = describe_model(model)
    changed = [
        f"{f.name}={given[f.name]}"
        for f in dataclasses.fields(model)
        if given.get(f.name, f.default) != plain(f.default)
    ]
    return " ".join([model._name, *changed, *([] if fitted.settings.automatic else [fitted.settings.method])])


def bundled() -> list[str]:
    return sorted(path.stem for path in _BUNDLED.glob("*.toml"))


def as_design(source: Any) -> Design:
    """A design, from itself, a TOML file or a bundled name. A file wins over a name."""
    if isinstance(source, Design):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a jcr.Design, a TOML file or a bundled design's name, not {source!r}.")
    path = Path(source)
    if not os.path.isfile(path):
        if source not in bundled():
            raise InputError(
                f"There is no file or bundled design '{source}'. The bundled ones are {', '.join(bundled())}."
            )
        path = _BUNDLED / f"{source}.toml"
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is past the limit of 1 MB for a design file.")
        content = path.read_bytes()
        table = tomllib.loads(
            content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        )
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the design as UTF-8.") from None
    except (OSError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} cannot be read as a TOML design: {error}.") from None
    keys = [f.name for f in dataclasses.fields(Design)]
    for key in table.keys() - set(keys):
        raise InputError(f"{path} has the key {key!r}, and a design has only {', '.join(keys)}.")
    return Design(**{"simulate": {}, **table})
