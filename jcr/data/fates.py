"""Deaths in data that were read as live captures: pairs of places in histories, or a column of records."""

from dataclasses import replace

import numpy as np
import pandas as pd

from jcr.data import words
from jcr.data.captures import Captures
from jcr.data.checks import checked, without
from jcr.data.forms.live_dead import paired_occasions, with_deaths
from jcr.data.forms.marks import sentence
from jcr.data.forms.roles import column_named
from jcr.data.forms.values import answer
from jcr.data.options import cells
from jcr.data.text import label, listing, quoted
from jcr.errors import InputError

_STATUS = words.FATE | words.DEAD | words.ALIVE | words.Words("status estado statut event")
_DIED = words.DEAD | words.Words("d shot harvest* recover* predat* found_dead")
_LIVED = (
    words.ALIVE | words.RELEASED | words.Words("a l ok ringed banded tagged marked collared new recap* seen")
)
_CENSORED = words.Words("c censor* lost missing unknown signal_lost collar_fail* shed dropped")


def refuse_rows(data: Captures, wrong: np.ndarray, fault: str) -> None:
    """Name the rows whose history cannot have happened."""
    if len(rows := np.flatnonzero(wrong)):
        more = f" The same goes for {listing(map(data._name_of, rows[1:6]))}" * (len(rows) > 1)
        more += f", and {len(rows) - 6:,} more." if len(rows) > 6 else "." * (len(rows) > 1)
        raise InputError(f"{sentence(data._name_of(rows[0]))} {fault}.{more}")


def with_fates(data: Captures, fate: str | None, watched: bool) -> Captures:
    """The data with the interval of each death. If `watched`, a record of a death is also one of a watch."""
    records = "id" in (roles := set(data._account.roles.values())) and bool(roles & {"occasion", "date"})
    if fate is not None and (not records or data._died is not None):
        raise InputError("--fate names a column of records, and these data are histories.")
    if data._study != "live":
        return data
    if records:
        return _settled(_from_records(data, fate, watched), "to count them as losses")
    paired = replace(data, occasions=paired_occasions(data.occasions))
    return _settled(with_deaths(paired, data._name_of), "--form live-dead")


def _settled(data: Captures, phrase: str) -> Captures:
    """Without the doubt that has now been answered."""
    notes, doubts = (
        tuple(x for x in texts if phrase not in x) for texts in (data.notes, data._account.doubts)
    )
    return replace(data, notes=notes, _account=replace(data._account, doubts=doubts))


def _fate_column(data: Captures, fate: str | None) -> tuple[str, list[str]]:
    """Its name, and the values that the user says mean dead."""
    columns = data._columns()
    if fate is not None:
        name, _, given = (str(fate), "", "") if fate in columns else str(fate).partition(":")
        return column_named(name, columns, "--fate"), [x.casefold() for x in cells(given)]
    if len(found := [name for name in columns if _STATUS.within(name)]) != 1:
        which = f"{listing(found)} could each say" if found else "These records have no column that says"
        lost = " A death is not a loss on capture, so leave out --columns lost." * bool(data.lost.any())
        raise InputError(f"{which} who died. Name it with --fate NAME.{lost}")
    return found[0], []


def _meaning(name: str, text: str, dead: list[str]) -> str:
    if text.casefold() in dead:
        return "dead"
    if text in _CENSORED:
        return "censored"
    if dead or not text or text in _LIVED:
        return "alive"
    if (said := answer(text)) is not None and (words.DEAD | words.ALIVE).within(name):
        return "dead" if said == words.DEAD.within(name) else "alive"
    if _DIED.within(text) and not words.NEGATION.within(text):
        return "dead"
    raise InputError(
        f"Column '{name}' has {quoted(text)}, which is not a known word for alive, dead or censored. List "
        "those "
        f'that mean dead, as in --fate "{name}:dead,shot". The rest then mean alive.'
    )


def _from_records(data: Captures, fate: str | None, watched: bool) -> Captures:
    name, given = _fate_column(data, fate)
    if data._changing is not None and name in data._changing:
        texts, (row, when) = data._changing[name], map(data._changing.index.get_level_values, (0, 1))
    else:  # one fate for each animal is that of its last record
        row, when = data.row, data.occasion
        texts = data.traits[name].iloc[row].where(np.diff(row, append=-1) != 0)
    texts = texts.astype(object).map(lambda x: "" if pd.isna(x) else label(x))
    for word in set(given) - set(texts.str.casefold()):
        raise InputError(
            f"--fate names {quoted(word)}, and column '{name}' has {listing(texts.unique(), 12)}."
        )
    fates = texts.map({text: _meaning(name, text, given) for text in texts.unique()}).to_numpy()
    row, when, count = np.asarray(row), np.asarray(when), len(data.occasions)

    died, dead = np.full(len(data.freq), count), fates == "dead"
    np.minimum.at(died, row[dead], when[dead])
    refuse_rows(data, np.bincount(row, when > died[row], len(died)) > 0, "has a record after its death")
    kept = (fates == "alive") | (dead & watched)
    live = without(
        data, np.flatnonzero(~np.isin(data.row * count + data.occasion, (row * count + when)[kept]))
    )
    unmarked = (died < count) & (np.bincount(live.row, minlength=len(died)) == 0)
    refuse_rows(data, unmarked, "is found dead, and has no record of being marked")
    return checked(replace(live, _died=np.where(died < count, died, -1)))
