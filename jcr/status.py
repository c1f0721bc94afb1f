"""How a fit ended. A batch carries one code for each replicate, so that no failure sinks the rest."""

from enum import IntEnum


class Status(IntEnum):
    """Saved studies hold these codes, so a code never changes its meaning."""

    OK = 0
    NOT_MIXED = 1
    NOT_CONVERGED = 2
    NO_CAPTURES = 3
    NO_RECAPTURES = 4
    UNDEFINED = 5
    TOO_MANY_ANIMALS = 6

    @property
    def label(self) -> str:
        return self.name.lower()


MENDABLE = (Status.NOT_MIXED, Status.NOT_CONVERGED)  # by more effort

MEANING = {
    Status.NOT_MIXED: "the chains did not mix, even after refits with more effort",
    Status.NOT_CONVERGED: "the optimiser did not converge",
    Status.NO_CAPTURES: "no animal was caught",
    Status.NO_RECAPTURES: "no animal was recaptured, so the data cannot support an estimate",
    Status.UNDEFINED: "the estimate does not exist for those data",
    Status.TOO_MANY_ANIMALS: "more animals were drawn than the simulator had room for",
}
