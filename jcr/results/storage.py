"""Opening whatever a directory holds."""

import os
from pathlib import Path
from typing import Any

from jcr.errors import InputError
from jcr.results import saved_fit, saved_study
from jcr.results.fit import Fit
from jcr.results.study import Study


def load(directory: str | os.PathLike[str]) -> Any:
    """Open the `Fit` or `Study` that `--out`, `out=` or `save` wrote. No stored code is ever run."""
    path = Path(directory)
    for manifest, kind, read in (
        (saved_fit.MANIFEST, Fit, saved_fit.read_fit),
        (saved_study.MANIFEST, Study, saved_study.read_study),
    ):
        if (path / manifest).is_file():
            try:
                return kind(**read(path))
            except (KeyError, IndexError, TypeError) as error:
                raise InputError(f"{path / manifest} is damaged: {error!r}.") from None
    raise InputError(f"{path} holds no saved fit or study. Give the directory that --out wrote.")
