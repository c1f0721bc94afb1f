"""Opening whatever a directory holds."""

import os
from pathlib import Path
from typing import Any

from jcr.errors import InputError
from jcr.results import saved_fit, saved_study


def load(directory: str | os.PathLike[str]) -> Any:
    """Open the `Fit` or `Study` that `--out`, `out=` or `save` wrote. No stored code is ever run."""
    path = Path(directory)
    for manifest, read in (
        (saved_fit.MANIFEST, saved_fit.load_fit),
        (saved_study.MANIFEST, saved_study.load_study),
    ):
        if (path / manifest).is_file():
            try:
                return read(path)
            except (KeyError, IndexError, TypeError) as error:
                raise InputError(f"{path / manifest} is damaged: {error!r}.") from None
    raise InputError(f"{path} holds no saved fit or study. Give the directory that --out wrote.")
