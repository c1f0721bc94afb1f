"""Opening whatever a directory holds."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jcr.errors import InputError
from jcr.results.check import Check
from jcr.results.comparison import Comparison
from jcr.results.fit import Fit
from jcr.results.folders import manifest
from jcr.results.saved_analyses import read_check, read_comparison
from jcr.results.saved_fit import read_fit
from jcr.results.saved_study import read_study
from jcr.results.study import Study


def _open_fit(path: Path) -> Fit:
    return Fit(**read_fit(path))


_OPENERS: dict[str, Callable[[Path], Any]] = {
    "fit": _open_fit,
    "comparison": lambda path: Comparison(**read_comparison(path, _open_fit)),
    "check": lambda path: Check(**read_check(path, _open_fit)),
    "study": lambda path: Study(**read_study(path)),
}


def load(directory: str | os.PathLike[str]) -> Any:
    """Open the fit, comparison, check or study that `--out` or `save` wrote. No stored code is run."""
    path = Path(directory)
    for kind, open_ in _OPENERS.items():
        if (path / manifest(kind)).is_file():
            try:
                return open_(path)
            except (KeyError, IndexError, TypeError, AttributeError) as error:
                raise InputError(f"{path / manifest(kind)} is damaged: {error!r}.") from None
    raise InputError(
        f"{path} holds no saved fit or study, nor a comparison or a check. Give the directory that --out "
        "wrote."
    )
