import warnings

import pytest

from jcr.data.reading import read
from jcr.errors import ResultWarning


@pytest.fixture
def load(tmp_path):
    """Read text or bytes as a file. In text, ' / ' ends a line; so it does in `sites` and `occasions`."""

    def save(content, name):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.replace(" / ", "\n").encode())
        return path

    def load(content, name="data.csv", **options):
        for kind in ("sites", "occasions"):
            if isinstance(options.get(kind), str):
                options[kind] = save(options[kind], f"{kind}.csv")
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            data = read(save(content, name) if isinstance(content, str | bytes) else content, **options)
        assert [(w.category, str(w.message)) for w in raised] == [(ResultWarning, n) for n in data.notes]
        return data

    return load


@pytest.fixture
def ch():
    """The histories of some data, as strings."""
    return lambda data: ["".join("01"[int(mark)] for mark in row) for row in data.histories]
