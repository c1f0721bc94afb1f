"""Reading detections with their detectors and habitat."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

from jcr.data.captures import Captures
from jcr.data.files.grid import Grid
from jcr.data.files.opening import open_source
from jcr.data.forms.occasions import Listed
from jcr.data.options import Findings, Options
from jcr.data.plane.coordinates import AXES, PLACES
from jcr.data.plane.habitat import read_habitat
from jcr.data.plane.records import read_detections
from jcr.data.plane.tables import has_roles
from jcr.data.plane.traps import read_traps
from jcr.errors import InputError

_Read = TypeVar("_Read")
_OF_TRAPS = (*PLACES, "session", "usage")


def read_plane(source: Any, files: Mapping[str, Any], listed: Listed | None, options: Options) -> Captures:
    """The main file holds a record for each detection."""
    traps, mask = files.get("traps"), files.get("mask")
    if traps is None:
        raise InputError("--mask and --covariates go with --traps, the file of detectors.")
    idle = options.form not in (None, "records") or options.pad or options.letters
    if idle or "sites" in files or options.inp_groups or options.inp_covariates:
        raise InputError(
            "With --traps the data are records, one for each detection, so --sites, --form, --pad, "
            "--letters and the options for MARK files have no use."
        )
    detectors = _beside(traps, "traps", read_traps, options)
    habitat = None
    if mask is not None:
        habitat = _beside(mask, "mask", lambda x, own: read_habitat(x, detectors.traps, own), options)
    opened = open_source(source, options, has_roles(options, ("id",), ("occasion", "date")), "data")
    return read_detections(opened, options, listed, detectors, habitat)


def _beside(
    source: Any, kind: str, reader: Callable[[Grid | str, Options], _Read], options: Options
) -> _Read:
    """A file whose faults must not be taken for the main file's, and whose columns may have other names."""
    chosen = {role: names for role, names in options.columns.items() if role in _OF_TRAPS}
    findings = Findings(options.findings.notes, options.findings.doubts)
    own = replace(options, columns=chosen, findings=findings)
    try:
        return reader(open_source(source, own, has_roles(own, *AXES), kind), own)
    except InputError as error:
        raise InputError(f"In --{kind}: {error}") from None
