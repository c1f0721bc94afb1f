"""Users' own words: as labels, in messages, and in files that a spreadsheet will open."""

import datetime
import difflib
import os
import re
import shlex
from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

# A spreadsheet runs a cell that starts with one of these. A plain signed number is harmless.
_FORMULA = re.compile(r"'*(?![+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?\Z)\s*[=+\-@\t\r]")


def label(value: Any) -> str:
    """A value as a person would type it: 3 for 3.0, a date without its midnight, nothing for a blank."""
    if isinstance(value, str):
        return value
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float | np.floating):
        if np.isnan(value):
            return ""
        return str(int(value)) if value.is_integer() and abs(float(value)) < 2**53 else str(value)
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


def natural_key(text: str) -> tuple[Any, ...]:
    """Sorts 'S2' before 'S10'."""
    parts = re.split(r"([0-9]+)", text.casefold())
    return tuple((len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)), text


def shown(value: Any) -> str:
    """A value for a message: on one line, and cut short if it is long."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in label(value)[:61])
    return text if len(text) <= 60 else text[:57] + "..."


def quoted(text: str) -> str:
    """A cell for a message."""
    return f"'{shown(text)}'" if text else "no value"


def flag(name: str, values: Iterable[Any], start: str = "") -> str:
    """A flag with a list of values after `start`, spelled so that it can be pasted into a shell."""
    texts = map(label, values)
    text = start + ",".join('"{}"'.format(t.replace('"', '""')) if re.search('[,"]', t) else t for t in texts)
    if re.fullmatch(r"[\w=+.,:/-]+", text):
        return f"{name} {text}"
    return f"{name} {shlex.quote(text)}" if re.search(r'[$`"\\]|!(?!=)', text) else f'{name} "{text}"'


def role_flag(role: str, *names: str) -> str:
    """The flag that gives a role to a column, or to several joined."""
    return flag("--columns", [], f"{role}={'+'.join(names)}")


def listing(values: Iterable[Any], most: int = 6) -> str:
    """'a, b and c', or 'a, b and 9 more'."""
    items = list(values)
    words = [shown(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def nearest(word: Any, names: Iterable[Any]) -> str:
    """A sentence to add to a refusal, if one of the names is close to a mistyped word."""
    known = {str(name).casefold(): str(name) for name in islice(names, 5_000)}
    close = difflib.get_close_matches(str(word)[:100].casefold(), known, n=1, cutoff=0.6)
    return f" Did you mean '{shown(known[close[0]])}'?" if close else ""


def also_rows(rows: Sequence[Any], name: Callable[[Any], str] = str) -> str:
    """A sentence that names further rows with the fault just told of, if there are any."""
    named = [*map(name, rows[:8]), *[f"{len(rows) - 8:,} more"] * (len(rows) > 8)]
    return f" The same goes for row{'s' * (len(rows) > 1)} {listing(named, 9)}." * bool(named)


def counted(number: int, noun: str) -> str:
    """'1 row', '2,000 rows'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def protect(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return "'" + value if isinstance(value, str) and _FORMULA.match(value) else value


def unprotect(text: str) -> str:
    """Undo `protect`."""
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write a table as UTF-8 CSV without its index. Text such as `=1+1` stays text in a spreadsheet."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            safe.isetitem(position, frame.iloc[:, position].astype(object).map(protect))
    safe.to_csv(path, index=False, header=[protect(str(name)) for name in frame.columns], lineterminator="\n")
