"""Whatever a user may pass as data, turned into data."""

import os
import warnings
from typing import Any

from jcr.data.captures import Captures
from jcr.data.counts import Counts
from jcr.data.datasets import BUNDLED
from jcr.data.reading import read_quietly
from jcr.data.text import listing, nearest
from jcr.errors import InputError, ResultWarning


def resolve(source: Any, expects: str | None = None, **options: Any) -> Captures | Counts:
    """Data from a path, a bundled name, a DataFrame, or data already read. Options are those of `read`.

    `expects` is the kind of study that a model wants.
    A file wins over a bundled name. An option that is None or empty counts as not given. The notes
    are raised as warnings, but for the doubts among them, which each fit raises.
    """
    given = {
        name: value
        for name, value in options.items()
        if value is not None and not (isinstance(value, dict | list | tuple) and not value)
    }
    if isinstance(source, str) and not os.path.isfile(source):
        name = source.casefold().replace("-", "_")
        if name in BUNDLED:
            source = BUNDLED[name]()
        elif not os.path.exists(source):
            names = listing((name.replace("_", "-") for name in BUNDLED), len(BUNDLED))
            raise InputError(
                "There is no file or bundled data set "
                f"'{source}'.{nearest(source, (name.replace('_', '-') for name in BUNDLED))} The bundled "
                f"ones are {names}."
            )
    if not isinstance(source, Captures | Counts):
        data = read_quietly(source, expects=expects, **given)
        for note in data.notes:
            if note not in data._account.doubts:
                warnings.warn(note, ResultWarning, stacklevel=3)
        return data
    if given:
        flags = listing("--" + name.replace("_", "-") for name in given)
        raise InputError(f"{flags} can be used only when reading a file, and these data are already read.")
    return source
