"""How much jcr reads. Each limit is checked before the work that it bounds."""

from jcr.errors import InputError

BYTES = 250_000_000  # of a file, and of a workbook once unpacked
ROWS = 5_000_000
SPARE_ROWS = 10_000  # for titles, headers and empty lines
COLUMNS = 2_500
CELLS = 125_000_000  # what BYTES of "0," hold, so that only a mostly empty sheet meets it first
OCCASIONS = 2_000
DATES = 20_000  # before they are pooled into occasions
SITES = 20_000
POINTS = 250_000  # of a mask
USAGE = 20_000_000  # sessions × occasions × detectors
COUNT = 10**11  # in one cell: ROWS of them still add up within 64 bits


def within(found: int, limit: int, things: str) -> None:
    """Refuse `found` things if that is past the limit."""
    if found > limit:
        raise InputError(f"There are {found:,} {things}, and jcr reads at most {limit:,}.")


def check_rows(found: int) -> None:
    """Refuse a file by its number of lines, before knowing which of them hold data."""
    if found > ROWS + SPARE_ROWS:
        within(found, ROWS, "rows")
