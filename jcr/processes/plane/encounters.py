"""Simulating animals in the plane: where each lives, when it is present, and which detectors meet it."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from jcr._arrays import series_log
from jcr.contract import Herd, Lives
from jcr.core.lazy import AnyArray
from jcr.data.plane.survey import HECTARE
from jcr.inference import variates
from jcr.likelihoods.detection import hazard
from jcr.likelihoods.plane import Detection, Ground
from jcr.processes.lives import Stay, live
from jcr.processes.plane.schedule import Schedule


def centres(key: Array, ground: Ground, density: Array, stratum: AnyArray) -> Float[Array, "animal 2"]:
    """A cell of the mask in proportion to its animals, and a place in it at random."""
    u, so_far = variates.uniform(key, (len(stratum), 3)), jnp.cumsum(density * ground.area, axis=1)
    cells = jax.vmap(lambda x: jnp.searchsorted(x, u[:, 0] * x[-1]))(so_far)
    cell = cells[stratum, jnp.arange(len(stratum))] if len(cells) > 1 else cells[0]
    return jnp.asarray(ground.points).T[cell] + (u[:, 1:] - 0.5) * jnp.sqrt(ground.area[0] * HECTARE)


def first_come(wait: Float[Array, "animal trap"]) -> Bool[Array, "animal trap"]:
    """Single-catch traps. The earliest meeting before time 1 takes its animal and its trap out, and so on.

    A meeting that is the earliest of both its animal and its trap must happen, so a round settles all such.
    """
    animal, trap = np.indices(wait.shape, sparse=True)

    def settle(state: tuple[Array, Array]) -> tuple[Array, Array]:
        wait, held = state
        new = (wait < 1) & (wait.argmin(axis=1, keepdims=True) == trap) & (wait.argmin(axis=0) == animal)
        return jnp.where(new.any(axis=1, keepdims=True) | new.any(axis=0), jnp.inf, wait), held | new

    return jax.lax.while_loop(
        lambda state: (state[0] < 1).any(), settle, (wait, jnp.zeros(wait.shape, bool))
    )[1]


def detect(key: Array, detector: str, expected: Float[Array, "animal trap"]) -> Array:
    """One occasion. Each animal meets each detector in a Poisson process with this mean."""
    if detector == "count":
        return variates.poisson(key, expected)
    wait = -series_log(variates.uniform(key, expected.shape)) / expected
    if detector == "single":
        return first_come(wait)
    earliest = wait.argmin(axis=1, keepdims=True) == np.arange(wait.shape[1])
    return (wait < 1) & (earliest if detector == "multi" else True)


def encounter(
    key: Array,
    schedule: Schedule,
    detector: str,
    function: str,
    ground: Ground,
    herd: Herd,
    detection: Detection,
    density: Array,
    phi: Array | None,
    entry: Array | None,
    exists: Array | None,
) -> Lives:
    """`herd.site` is each animal's session, if there are several."""
    keys, animals = jax.random.split(key, 4), len(herd.stratum)
    squares = ((centres(keys[0], ground, density, herd.stratum)[:, None] - ground.traps) ** 2).sum(axis=-1)
    own = (x if x is None else herd.of(x) for x in detection)
    hazards = hazard(function, squares[:, None, None], *own)  # (animal, state, time, trap)
    stay = Stay(*jnp.zeros((2, animals), int))
    if phi is not None and entry is not None:
        never = jnp.zeros((animals, schedule.periods))
        stay = live(keys[1], never, herd.of(phi), herd.of(entry), never).hidden
    present = stay.present(schedule.periods)[:, schedule.period]
    present &= True if exists is None else exists[:, None]
    session, usage = 0 if herd.site is None else herd.site, jnp.asarray(schedule.usage)
    fatal = variates.uniform(keys[2], present.shape) < herd.loss

    def occasion(state: tuple[Array, Array], inputs: tuple) -> tuple[tuple[Array, Array], Array]:
        (here, lost), (number, time, afresh, present, fatal) = state, inputs
        here, now = here & ~afresh, hazards[:, :, time]
        expected = jnp.where(here.any(axis=1, keepdims=True), now[:, int(schedule.general)], now[:, 0])
        expected = jnp.where(here, now[:, -1], expected) * usage[session, number] * (present & ~lost)[:, None]
        found = detect(jax.random.fold_in(keys[3], number), detector, expected).astype(jnp.int32)
        return (here | (found > 0), lost | (fatal & found.any(axis=1))), found

    numbers = np.arange(len(schedule.time))
    inputs = numbers, schedule.time, schedule.starts == numbers, present.T, fatal.T
    (_, lost), found = jax.lax.scan(
        occasion, (jnp.zeros(squares.shape, bool), jnp.zeros(animals, bool)), inputs
    )
    found = found.swapaxes(0, 1)
    caught = found.any(axis=2)
    stay = stay._replace(left=jnp.where(lost, jnp.max(caught * schedule.period, axis=1), stay.left))
    site = None if herd.site is None else jnp.broadcast_to(herd.site[:, None], caught.shape)
    return Lives(caught, lost, site, stay, detections=found)
