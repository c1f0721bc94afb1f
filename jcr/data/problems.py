"""Refusing a file for all its faults at once."""

from collections.abc import Iterator
from contextlib import contextmanager

from jcr.errors import InputError

_MOST = 8


class Problems:
    """Gathers the refusals of steps that do not depend on each other."""

    def __init__(self) -> None:
        self.found: list[str] = []

    @contextmanager
    def step(self) -> Iterator[None]:
        """Keep an InputError raised inside, and go on."""
        try:
            yield
        except _Several as error:
            self.found += error.found
        except InputError as error:
            self.found.append(str(error))

    def refuse(self) -> None:
        """Raise one InputError for all that was found, if anything was."""
        found = list(dict.fromkeys(self.found))
        if found:
            raise InputError(found[0]) if len(found) == 1 else _Several(found)


class _Several(InputError):
    def __init__(self, found: list[str]) -> None:
        super().__init__(found)
        self.found = found

    def __str__(self) -> str:
        more = [f"And {len(self.found) - _MOST:,} more."] * (len(self.found) > _MOST)
        return "\n- ".join([f"There are {len(self.found):,} problems.", *self.found[:_MOST], *more])
