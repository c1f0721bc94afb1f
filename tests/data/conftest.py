import re
import shlex
import warnings

import pytest

from jcr.cli.main import _Parser
from jcr.cli.reading import add_data, read_data
from jcr.data.reading import read
from jcr.errors import InputError, ResultWarning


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


@pytest.fixture
def said():
    """What the command line says of a file read with some flags, and the data if there are any."""

    def said(path, flags=""):
        parser = _Parser()
        add_data(parser)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ResultWarning)
            try:
                data = read_data(parser.parse_args([str(path), *shlex.split(flags)]))
            except InputError as error:
                return str(error), None
        return "\n".join(data.notes), data

    return said


@pytest.fixture
def offered():
    """The first run of flags that a message offers, as a user would copy it."""
    one = r"""--[a-z-]+ (?:"[^"]*"|'[^']*'|\S+)"""
    return lambda message: re.search(rf"(?:[Gg]ive|as in|with) ({one}(?: {one})*)", message)[1]
