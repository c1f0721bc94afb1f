"""Any input gives sound data or an InputError, and what is written reads back."""

import json
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from jcr.data.arrays import from_arrays
from jcr.data.captures import Captures
from jcr.data.reading import read
from jcr.errors import InputError, ResultWarning

seeded = settings(
    derandomize=True, database=None, deadline=None, max_examples=120, suppress_health_check=list(HealthCheck)
)

FILES = [
    "id,ch,freq,sex\nA,01.0,1,f\nB,10.1,-2,m\n",
    "id,t1,t2,t3,mass\nA,0,1,1,2.5\nB,1,0,1,3\n",
    "id;date;site;lost;mass\nA;13/03/2024;S1;0;2,5\nB;13/03/2024;S2;0;1\nA;19/03/2024;S1;1;3\n",
    "id,occasion,site\nA,1,S1\nB,2,S2\nA,2,S1\n",
    "group,occasion,n,m,R\na,1,8,,8\na,2,9,2,\nb,1,5,0,5\nb,2,6,1,6\n",
    "/* a */ 0110 1;\n/* b */ 1010 -2;\n",
]
COMPANIONS = {
    "sites": "site,sampled,start,end\nS1,11,0,2\nS2,11,2,5\n",
    "occasions": "occasion,sampled,effort\n1,1,2.5\n2,1,3\n",
}
PIECES = [*"01279.,;\t\n\"'-/* é²٣\0", "", "NA", "/*", "*/", "1e99", "id", "ch", "label", "Total", "9" * 30]
edits = st.lists(st.tuples(st.integers(0, 90), st.integers(0, 6), st.sampled_from(PIECES)), max_size=3)


def edited(text, changes):
    for at, length, piece in changes:
        at %= len(text) + 1
        text = text[:at] + piece + text[at + length :]
    return text.encode()


def quietly(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ResultWarning)
        return read(source, **options)


def assert_sound_or_refused(content, **companions):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in {"data": content, **companions}.items():
            Path(folder, name).write_bytes(text)
        try:
            data = quietly(Path(folder, "data"), **{name: Path(folder, name) for name in companions})
        except InputError as error:
            assert 20 < len(str(error)) < 1_500
            return
    json.dumps(data.describe(), allow_nan=False)
    if isinstance(data, Captures):
        assert (data.freq > 0).all() and data.histories.any(axis=1).all()
        assert (np.diff(data.row * len(data.occasions) + data.occasion) > 0).all()
        assert len(data.traits) == len(data.freq) == len(data.lost)
        assert data.occasions["sampled"].to_numpy()[data.occasion].all()
    else:
        assert ((data.recaptured >= 0) & (data.recaptured <= data.caught)).all()


@settings(seeded, max_examples=400)
@given(st.sampled_from(FILES), edits)
def test_damaged_files(text, changes):
    assert_sound_or_refused(edited(text, changes))


@seeded
@given(st.sampled_from(sorted(COMPANIONS)), edits)
def test_damaged_companions(kind, changes):
    assert_sound_or_refused(FILES[3].encode(), **{kind: edited(COMPANIONS[kind], changes)})


@seeded
@given(
    st.binary(max_size=60) | st.lists(st.sampled_from(PIECES), max_size=30).map(lambda p: "".join(p).encode())
)
def test_any_bytes(content):
    assert_sound_or_refused(content)


@settings(seeded, max_examples=60)
@given(st.integers(0, 10_000), st.sampled_from(["histories", "records", "inp"]))
def test_round_trip(seed, form):
    rng = np.random.default_rng(seed)
    rows, occasions = rng.integers(1, 7), rng.integers(2, 6)
    sampled = np.r_[True, rng.random(occasions - 1) < 0.7]
    caught = (rng.random((rows, occasions)) < 0.5) & sampled
    caught[:, 0] |= ~caught.any(axis=1)
    data = from_arrays(
        caught,
        freq=rng.integers(1, 4, rows),
        lost=rng.random(rows) < 0.3,
        traits={
            "group": rng.choice(["=1+1", "<b>", "a, b", '"é"', "'=x", "*/"], rows),
            "mass": rng.normal(size=rows),
        },
        sampled=sampled,
        site=rng.integers(3, size=caught.shape) if form == "records" else None,
        occasions={"effort": rng.random(occasions)} if rng.random() < 0.5 else None,
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "out.inp" if form == "inp" else "out.csv")
        back = quietly(path, **data.write(path))

    def animals(d):
        where = d.histories.astype(int)
        if d.site is not None:
            where[d.row, d.occasion] += d.site
        each = zip(where.tolist(), d.lost, d.traits["group"], d.traits["mass"], strict=True)
        return sorted(animal for animal, n in zip(each, d.freq, strict=True) for _ in range(n))

    assert animals(back) == animals(data)
    pd.testing.assert_frame_equal(back.occasions, data.occasions)
