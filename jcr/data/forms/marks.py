"""Histories written as strings, such as 01.10."""

import re
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from jcr.data import limits
from jcr.data.files.table import Column, is_missing
from jcr.data.forms.values import require
from jcr.data.options import Options
from jcr.data.problems import Problems
from jcr.data.text import counted, listing, quoted, shown
from jcr.errors import InputError

ALLOWED = "1 (caught), 0 (not caught) and . (not sampled)"
Namer = Callable[[int], str]


def mark_matrix(column: Column, who: Namer, allowed: str = ALLOWED) -> np.ndarray:
    """The characters of each distinct cell, as (cells, occasions) bytes: '0', '1', '.' and any states."""
    options = column.table.options
    require(column)
    # Users guard leading zeros from spreadsheets as '0110 or ="0110", and space out long histories.
    texts = [text if text.isdigit() else re.sub(r"^[='\"]+|['\"]+$|\s", "", text) for text in column.values]
    _check_not_numbers(column, texts)
    captures = options.letters.upper() + options.letters.lower()
    if captures:
        ones = str.maketrans(captures, "1" * len(captures))
        texts = [text.translate(ones) for text in texts]
    marks = "01." + (_states(texts, options) if allowed == ALLOWED else "")
    problems, wrong = Problems(), [bool(text.strip(marks)) or is_missing(text) for text in texts]
    if (row := column.first(wrong)) is not None:
        problems.found.append(
            _wrong_mark(
                texts,
                texts[column.codes[row]],
                marks,
                who(row),
                allowed + " are allowed." + column.also(wrong),
            )
        )
    with problems.step():
        texts = _of_one_length(column, texts, who)
    problems.refuse()
    return np.frombuffer("".join(texts).encode(), dtype=np.uint8).reshape(len(texts), -1)


def _states(texts: list[str], options: Options) -> str:
    """The letters and digits that stand for states. Unless states are expected, a rare one is a slip."""
    if all(not text.strip("01.") for text in texts) or options.form not in (
        None,
        "histories",
        "inp",
        "multistate",
    ):
        return ""
    counts = Counter(
        mark for text in texts for mark in text if mark != "0" and mark.isascii() and mark.isalnum()
    )
    if "multistate" in (options.form, options.expects):
        return "".join(counts)
    slips = not counts.keys().isdisjoint("OoIl") and "1" in counts
    often = len(counts) > 1 and min(counts.values()) >= max(3, max(counts.values()) / 50)
    return "".join(counts) if often and not slips and options.expects is None and not options.letters else ""


def sentence(text: str) -> str:
    """With a capital, and the rest as it was."""
    return text[:1].upper() + text[1:]


def uneven_dots(dotted: str, other: str, occasion: str) -> InputError:
    """The refusal of an occasion that is a dot in some histories only."""
    return InputError(
        f"Occasion {occasion} is a dot (not sampled) for {dotted}, but not for {other}. An occasion is "
        "sampled for all animals or for none. Put groups with different schedules in separate files, or use "
        "records with a sites file."
    )


def like_decimals(texts: Iterable[str]) -> bool:
    """Whether histories could all be numbers to which a spreadsheet added .0 or .00."""
    return all(re.fullmatch(r"(0|1[01]*)[.,]00?", text) for text in texts)


def _check_not_numbers(column: Column, texts: list[str]) -> None:
    rounded = [re.fullmatch(r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+", text) is not None for text in texts]
    if (row := column.first(rounded)) is not None:
        raise InputError(
            f"{column.at(row)} has {quoted(column.text(row))}: a spreadsheet took it for a number and lost "
            "its digits. Format the column as text and enter it again from the original."
        )
    if like_decimals(texts) and {len(text) for text in texts} != {column.table.options.pad}:
        raise InputError(
            f"{column.at(0)} has {quoted(texts[0])}, and the whole column looks like decimal numbers. Save "
            "it as text, without the decimals. If that dot is an occasion not sampled, give --pad "
            f"{len(texts[0])} to say so."
        )


def _wrong_mark(texts: list[str], text: str, marks: str, who: str, allowed: str) -> str:
    at = len(text) - len(text.lstrip(marks))
    message = f"{sentence(who)} has {quoted(text[at : at + 1])} on occasion {at + 1}. Only {allowed}"
    states = sorted(set().union(*texts) - set("0."))
    if (
        allowed.startswith(ALLOWED)
        and states
        and all(state.isascii() and state.isalnum() for state in states)
    ):
        others = "".join(state for state in states if state != "1")
        message += (
            f" The histories hold the state{'s' * (len(states) > 1)} {listing(states, 12)}. If they are "
            "states, give --form multistate and fit multistate. If each simply means caught, give --letters "
            f"{shown(others)} to say so."
        )
    return message


def _of_one_length(column: Column, texts: list[str], who: Namer) -> list[str]:
    pad = column.table.options.pad
    lengths = np.array([len(text) for text in texts])
    longest = int(lengths.max())
    limits.within(longest, limits.OCCASIONS, "occasions")
    if pad is None and lengths.min() == longest:
        return texts

    def described(row: int) -> str:
        text = texts[column.codes[row]]
        return f"{who(row)} has {counted(len(text), 'occasion')} ({shown(text)})"

    if pad is not None and (row := column.first(lengths > pad)) is not None:
        raise InputError(f"{sentence(described(row))}, which is more than --pad {pad}.")
    count = pad or longest
    limits.within(len(texts) * count, limits.BYTES, "characters in the padded histories")
    # A history that starts with 0 has kept its zeros, so it is short for some other reason.
    kept_zeros = np.array([text[:1] == "0" and text != "0" for text in texts])
    if pad is not None:
        if (row := column.first(kept_zeros & (lengths < pad))) is not None:
            raise InputError(
                f"{sentence(described(row))} and has kept its leading zeros, so --pad {pad} cannot mend it."
            )
        return [text.zfill(pad) for text in texts]
    short, full = column.first(lengths < longest) or 0, column.first(lengths == longest) or 0
    message = f"The lengths in column '{column.name}' differ: {described(full)}, but {described(short)}. "
    if (kept_zeros & (lengths < longest)).any():
        raise InputError(
            message
            + "Each needs one character for every occasion."
            + column.also(lengths != np.median(lengths[column.codes]))
        )
    raise InputError(
        message + f"A spreadsheet may have dropped the leading zeros. If so, and there were {longest} "
        f"occasions, give --pad {longest} to restore them."
    )
