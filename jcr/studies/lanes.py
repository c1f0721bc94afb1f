"""Each replicate's fixed place in a batch.

Compiled code can round differently at different positions in an array, and HMC magnifies the difference.
A replicate that always runs in the same lane gets the same draws, whichever others run with it. That is what
lets a resumed study match an unbroken one to the last digit.
"""

import math
from itertools import count
from typing import Any, NamedTuple

import numpy as np


class Lanes(NamedTuple):
    scenarios: int  # in the whole design
    batch: int

    def of(self, scenario: Any, replicate: Any) -> Any:
        """Each replicate's lane, in NumPy or JAX. Any one scenario, and all together, fill them evenly."""
        stride = next(x for x in count(self.scenarios) if math.gcd(x, self.batch) == 1)
        return (replicate % self.batch * (stride % self.batch) + scenario) % self.batch

    def turns(self, numbers: np.ndarray) -> np.ndarray:
        """The batch, from 0, of each (scenario, replicate) pair when every lane takes its own in order."""
        lane = self.of(*numbers.T)
        order = np.argsort(lane, kind="stable")
        turn = np.empty_like(lane)
        turn[order] = np.arange(len(lane)) - np.searchsorted(lane[order], lane[order])
        return turn

    def chunks(self, numbers: np.ndarray, most: int, workers: int = 1) -> list[np.ndarray]:
        """Split pairs into chunks of `most` batches, and fewer near the end, so workers finish together."""
        turn = self.turns(numbers)
        order = np.argsort(turn, kind="stable")
        ends, total = [0], turn.max() + 1
        while ends[-1] < total:
            ends.append(ends[-1] + min(most, -(-(total - ends[-1]) // workers)))
        return np.split(numbers[order], np.searchsorted(turn[order], ends[1:-1]))
