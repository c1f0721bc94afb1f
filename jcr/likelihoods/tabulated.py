"""Quantiles and shortest intervals of a distribution tabulated in cells, in NumPy or JAX.

A cell is a range of real numbers, or of whole numbers with k standing for [k, k+1). Three nodes give its
mass by Gauss's rule for an integral or for a sum: exact to degree 5, and exact outright for a cell of
three whole numbers or fewer. Any leading axes are a batch.
"""

from collections.abc import Callable
from typing import NamedTuple

from jcr._arrays import AnyArray
from jcr.likelihoods.backend import iterate


def _rule(width: AnyArray, whole: bool) -> tuple[AnyArray, AnyArray]:
    """The outer nodes' distance from a cell's centre, and the weight of each as a share of the cell."""
    xp = width.__array_namespace__()
    if not whole:
        return 0.15**0.5 * width, xp.full_like(width, 5 / 18)
    spread = width > 1
    squared = xp.where(spread, (3 * width**2 - 7) / 20, 1)
    return xp.where(spread, xp.sqrt(squared), 0), xp.where(spread, (width**2 - 1) / (24 * squared), 0)


def gauss_nodes(edges: AnyArray, whole: bool) -> tuple[AnyArray, AnyArray]:
    """The (..., cells, 3) nodes and weights of the cells between (..., cells + 1) edges, which may repeat."""
    xp = edges.__array_namespace__()
    width = xp.diff(edges)
    centre = edges[..., :-1] + xp.maximum(width - whole, 0) / 2
    reach, outer = _rule(width, whole)
    nodes = xp.stack([centre - reach, centre, centre + reach], -1)
    return nodes, width[..., None] * xp.stack([outer, 1 - 2 * outer, outer], -1)


def pick(values: AnyArray, index: AnyArray) -> AnyArray:
    """Gather along the last axis."""
    return values.__array_namespace__().take_along_axis(values, index, axis=-1)


class Table(NamedTuple):
    """In a cell, the density is the parabola through its nodes. Fields are (..., cells)."""

    start: AnyArray
    width: AnyArray
    below: AnyArray  # the mass before the cell
    mass: AnyArray
    tilt: AnyArray  # the density is mass / width + tilt s + bend (s² - 1/12), for s from -1/2 to 1/2
    bend: AnyArray

    @classmethod
    def through(cls, edges: AnyArray, density: AnyArray, whole: bool) -> "Table":
        """Tabulate a normalised density, given at `gauss_nodes`."""
        xp = edges.__array_namespace__()
        width = xp.diff(edges)
        reach, outer = _rule(width, whole)
        left, middle, right = density[..., 0], density[..., 1], density[..., 2]
        mass = width * (middle + outer * (left + right - 2 * middle))
        per_reach = width / xp.where(reach > 0, reach, 1)
        tilt, bend = (right - left) / 2 * per_reach, (left + right - 2 * middle) / 2 * per_reach**2
        return cls(edges[..., :-1], width, mass.cumsum(-1) - mass, mass, tilt, bend)

    def _cell(self, sorted_field: AnyArray, values: AnyArray) -> "Table":
        index = (sorted_field[..., None, 1:] <= values[..., None]).sum(-1)
        return Table(*(pick(field, index) for field in self))

    def _within(self, share: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The mass in the first `share` of a cell, and its derivative."""
        s = share - 0.5
        mass = self.mass * share + self.width * (s**2 - 0.25) * (self.tilt / 2 + self.bend * s / 3)
        return mass, self.mass + self.width * (self.tilt * s + self.bend * (s**2 - 1 / 12))

    def cdf(self, value: AnyArray) -> AnyArray:
        """The mass under each of (..., k) values."""
        xp = value.__array_namespace__()
        cell = self._cell(self.start, value)
        share = xp.clip((value - cell.start) / xp.where(cell.width > 0, cell.width, 1), 0, 1)
        return cell.below + cell._within(share)[0]

    def quantile(self, probability: AnyArray, whole: bool) -> tuple[AnyArray, AnyArray]:
        """The quantiles of (..., k) probabilities, and the density at each."""
        xp = probability.__array_namespace__()
        cell = self._cell(self.below, probability)
        wanted = probability - cell.below
        share = xp.clip(wanted / xp.maximum(cell.mass, 1e-300), 0, 1)
        for _ in range(3):  # Newton's steps: the density changes little across a cell that matters
            mass, slope = cell._within(share)
            share = xp.clip(share + (wanted - mass) / xp.maximum(slope, cell.mass / 10 + 1e-300), 0, 1)
        width = xp.where(cell.width > 0, cell.width, 1)
        if not whole:
            return cell.start + share * cell.width, cell._within(share)[1] / width
        steps = xp.minimum(xp.floor(share * width), width - 1)
        # The mean of the parabola over one whole number, written so that nothing cancels in a wide cell.
        return cell.start + steps, (cell._within((steps + 0.5) / width)[1] + cell.bend / (12 * width)) / width


def median_and_limits(
    quantile: Callable[[AnyArray], tuple[AnyArray, AnyArray]], like: AnyArray, interval: str, level: float
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Summarise from `quantile(probabilities) -> (values, densities)`. `like` has the batch's shape.

    The HPD interval moves mass between the tails until the densities at its ends cross. On whole numbers
    the crossing is a jump of one end, and the inner value of each end gives the smallest set of the
    likeliest values that holds at least `level`.
    """
    xp = like.__array_namespace__()
    zero = xp.zeros_like(like)

    def halve(bracket: tuple[AnyArray, AnyArray]) -> tuple[tuple[AnyArray, AnyArray], bool]:
        least, most = bracket
        middle = (least + most) / 2
        density = quantile(xp.stack([middle, middle + level], -1))[1]
        rising = density[..., 0] < density[..., 1]
        return (xp.where(rising, middle, least), xp.where(rising, most, middle)), False

    if interval == "hpd":
        least, most = iterate(xp, halve, (zero, zero + (1 - level)), 32)
    else:
        least = most = zero + (1 - level) / 2
    found = quantile(xp.stack([zero + 0.5, most, least + level], -1))[0]
    return found[..., 0], found[..., 1], found[..., 2]
