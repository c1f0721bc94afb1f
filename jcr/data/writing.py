"""Data as tables and files that jcr, RMark and MARK read back."""

import os
import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jcr.data.contents import CaptureList, CountTables
from jcr.data.forms.marks import like_decimals
from jcr.data.forms.occasions import numbered
from jcr.data.forms.roles import candidates
from jcr.data.groups import split, trait
from jcr.data.options import Options
from jcr.data.plane.writing import detection_columns, survey_files
from jcr.data.sites import Sites
from jcr.data.text import label, protect, write_csv
from jcr.errors import InputError, ResultWarning


def captures_frame(data: CaptureList) -> pd.DataFrame:
    """Histories, with a loss as a negative `freq` as in RMark, or records when there are sites."""
    if data._detections is not None:
        return _beside(detection_columns(data), data.traits.iloc[data._detections.row])
    if data.sites is not None and _as_records(data):
        return _records(data, np.array(data.sites.names, dtype=object)[data.site])
    return _histories_frame(data)


def _as_records(data: CaptureList) -> bool:
    return (data.site is not None and data._died is None) or data._detections is not None


def _histories_frame(data: CaptureList) -> pd.DataFrame:
    own = {"ch": _histories(data), "freq": np.where(data.lost, -data.freq, data.freq)}
    return _beside(own if data.ids is None else {"id": data.ids, **own}, data.traits)


def counts_frame(data: CountTables) -> pd.DataFrame:
    """One row for each occasion of each table."""
    tables, occasions = data.caught.shape
    own = {"occasion": np.tile(data.occasions["label"].to_numpy(), tables)}
    names = ("caught", "recaptured", "released") if data._study == "live" else ("caught",)
    own |= {name: getattr(data, name).ravel() for name in names}
    frame = _beside(own, data.traits.iloc[np.repeat(np.arange(tables), occasions)])
    return frame[[*data.traits.columns, *own]]


def write_captures(data: CaptureList, path: str | os.PathLike[str]) -> dict[str, Any]:
    """See `Captures.write`."""
    path = _target(path, (".txt", ".csv", ".inp"))
    suffix = path.suffix.lower()
    options: dict[str, Any] = {}
    tables: dict[str, pd.DataFrame | str] = {}
    if (data.sites or data._detections) and suffix != ".csv":
        warnings.warn(
            f"A {suffix} file cannot say where each capture was made. To keep that, write .csv.",
            ResultWarning,
            stacklevel=3,
        )
    if suffix == ".inp":
        text, options = _inp(data)
        _save(text, path)
    else:
        records = suffix == ".csv" and _as_records(data)
        frame = captures_frame(data) if records else _histories_frame(data)
        # A trait called `tag` must not come back as the id.
        traits = list(data.traits.columns)
        free = {"ch": True, "caught": True} if records else {"id": data.ids is None, "lost": True}
        if off := {role: "" for role in free if free[role] and candidates(role, traits, Options())}:
            options["columns"] = off
        if data.sites is not None and suffix == ".csv":
            tables["sites"] = _sites_frame(data.sites)
        if data._detections is not None and records:
            tables |= survey_files(data._detections.survey)
        _save(frame if suffix == ".csv" else _spaced(frame), path)
    if not data.occasions["sampled"].all() and not tables and like_decimals(texts := _histories(data)):
        options["pad"] = max(map(len, texts), default=1)
    if data._study != "live":
        options["form"] = data._study
    if _has_details(data.occasions):
        tables["occasions"] = data.occasions.rename(columns={"label": "occasion"}).astype({"sampled": int})
    return options | _save_beside(tables, path)


def write_counts(data: CountTables, path: str | os.PathLike[str]) -> dict[str, Any]:
    """See `Counts.write`."""
    path = _target(path, (".csv",))
    _save(counts_frame(data), path)
    occasions = data.occasions.rename(columns={"label": "occasion"}).astype({"sampled": int})
    plain = len(occasions.columns) == 2 and occasions["sampled"].all()
    options = {} if data._study == "live" else {"form": data._study}
    return options | _save_beside({} if plain else {"occasions": occasions}, path)


def _target(path: str | os.PathLike[str], suffixes: tuple[str, ...]) -> Path:
    target = Path(path)
    if target.suffix.lower() not in suffixes:
        raise InputError(f"These data can be written as {' or '.join(suffixes)}, not as '{target.name}'.")
    return target


def _save(content: pd.DataFrame | str, path: Path) -> None:
    try:
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            write_csv(content, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from None


def _save_beside(tables: Mapping[str, pd.DataFrame | str], path: Path) -> dict[str, Any]:
    endings = {kind: "geojson" if isinstance(table, str) else "csv" for kind, table in tables.items()}
    paths = {kind: path.with_name(f"{path.stem}_{kind}.{ending}") for kind, ending in endings.items()}
    for kind, table in tables.items():
        _save(table, paths[kind])
    return dict(paths)


def _has_details(occasions: pd.DataFrame) -> bool:
    return len(occasions.columns) > 2 or list(occasions["label"]) != numbered(len(occasions))


def _strings(marks: np.ndarray) -> np.ndarray:
    """Rows of character codes as text."""
    return np.ascontiguousarray(marks).view(f"S{marks.shape[1]}").ravel().astype(str).astype(object)


def _histories(data: CaptureList) -> np.ndarray:
    marks = data.histories.astype(np.uint8) + ord("0")
    if data._lettered and data._changing is not None:
        at = tuple(data._changing.index.get_level_values(level) for level in (0, 1))
        marks[at] = data._changing["state"].map(ord)
    marks[:, ~data.occasions["sampled"].to_numpy()] = ord(".")
    if data._died is not None:
        deaths = (data._died[:, None] == np.arange(marks.shape[1])).astype(np.uint8) + ord("0")
        marks = np.stack([marks, deaths], axis=2).reshape(len(marks), -1)
    return _strings(marks)


def _spaced(frame: pd.DataFrame) -> str:
    """What RMark's import.chdata reads: `ch` first, white space between cells, and NA for a blank."""

    def cell(value: Any) -> str:
        text = " ".join(protect(label(value)).split()) if isinstance(value, str) else label(value)
        return '"{}"'.format(text.replace('"', '""')) if re.search(r"""[ "'#]""", text) else text or "NA"

    names = ["ch", *frame.columns.drop("ch")]
    rows = [names, *frame[names].astype(object).itertuples(index=False)]
    return "".join("\t".join(map(cell, row)) + "\n" for row in rows)


def _beside(own: Mapping[str, Any], others: pd.DataFrame) -> pd.DataFrame:
    for name in own.keys() & set(others.columns):
        raise InputError(f"The column '{name}' cannot be written, as the file needs that name. Rename it.")
    return pd.concat([pd.DataFrame(own), others.reset_index(drop=True)], axis=1)


def _records(data: CaptureList, site: np.ndarray) -> pd.DataFrame:
    """A record has no count, so a row that stands for several animals becomes that many animals."""
    copies = data.freq[data.row]
    capture = np.repeat(np.arange(len(copies)), copies)
    copy = np.arange(len(capture)) - np.repeat(np.cumsum(copies) - copies, copies)
    animal = (np.cumsum(data.freq) - data.freq)[data.row[capture]] + copy
    order = np.argsort(animal, kind="stable")
    capture, copy, animal = capture[order], copy[order], animal[order]
    row = data.row[capture]
    ids: Any = animal + 1
    if data.ids is not None:
        ids = [
            f"{data.ids[r]}#{c + 1}" if data.freq[r] > 1 else data.ids[r]
            for r, c in zip(row, copy, strict=True)
        ]
    own = {
        "id": ids,
        "occasion": data.occasions["label"].to_numpy()[data.occasion[capture]],
        "site": site[capture],
    }
    if data.lost.any():
        own["lost"] = (data.lost[row] & (np.diff(animal, append=-1) != 0)).astype(int)
    homes = candidates("site", list(data.traits.columns), Options())  # the same sites, kept as a trait
    return _beside(own, data.traits.drop(columns=homes).iloc[row])


def _sites_frame(sites: Sites) -> pd.DataFrame:
    own: dict[str, Any] = {
        "site": sites.names,
        "sampled": _strings(sites.sampled.astype(np.uint8) + ord("0")),
    }
    own |= {
        name: getattr(sites, name) for name in ("start", "end", "area") if getattr(sites, name) is not None
    }
    return _beside(own, pd.DataFrame() if sites.covariates is None else sites.covariates)


def _inp(data: CaptureList) -> tuple[str, dict[str, Any]]:
    """Categories become MARK's groups, and numbers its covariates."""
    covariates = list(data.traits.select_dtypes("number").columns)
    factors = [name for name in data.traits.columns if name not in covariates]
    index, _, groups = split(data, factors)
    counts = np.zeros((len(index), len(groups)), dtype=np.int64)
    counts[np.arange(len(index)), index] = np.where(data.lost, -data.freq, data.freq)
    fields = [_histories(data), *counts.T.astype(str), *(trait(data, name).map(label) for name in covariates)]
    if data.ids is not None:
        fields.insert(0, [_comment(name) for name in data.ids])
    options = {"inp_groups": list(groups)} if factors else {}
    options |= {"inp_covariates": covariates} if covariates else {}
    header = [f"{len(data.occasions)} occasions"]
    header += [f"--{name.replace('_', '-')} {','.join(value)}" for name, value in options.items()]
    records = (" ".join(record) + ";" for record in zip(*fields, strict=True))
    return "\n".join([_comment("  ".join(header)), *records, ""]), options


def _comment(text: str) -> str:
    return f"/* {' '.join(text.split()).replace('*/', '* /')} */"
