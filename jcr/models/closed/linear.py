"""A closed model's continuous parameters and their likelihood, for the methods that need gradients."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jcr.inference.matrices import root_and_inverse
from jcr.likelihoods.closed import Parts, alike, mixed, normal_nodes
from jcr.models.closed.statistics import Statistics, hits_and_trials
from jcr.models.closed.structure import Structure
from jcr.models.layout import Array
from jcr.models.tally import Tally


class Parameters(NamedTuple):
    coefficients: Array  # (coefficients,) the logits themselves in a saturated model
    spreads: Array  # nothing, p_sd, or p_gap and p_share


def split(structure: Structure, flat: Array) -> Parameters:
    """Cut up a flat vector, which may run on past the parameters."""
    size = structure.matrix.shape[-1]
    return Parameters(flat[:size], flat[size : size + len(structure.spreads)])


def likelihood(structure: Structure, statistics: Statistics, parameters: Parameters) -> Parts:
    sampled = structure.layout.sampled
    logits = jnp.asarray(structure.matrix) @ parameters.coefficients
    hits, trials = hits_and_trials(statistics.counts, sampled)
    if statistics.patterns is None:
        return alike(logits, hits, trials, sampled)
    if len(parameters.spreads) == 1:
        nodes, log_weights = normal_nodes(int(sampled.sum()))
        return mixed(
            logits, hits, statistics.patterns, structure.classes, parameters.spreads * nodes, log_weights
        )
    gap, share = parameters.spreads
    log_shares = jnp.stack([jnp.log1p(-share), jnp.log(share)])
    return mixed(
        logits, hits, statistics.patterns, structure.classes, gap * (np.arange(2) - share), log_shares
    )


def conditional(statistics: Statistics, parts: Parts) -> Array:
    """The log likelihood of the histories, given that each animal was seen."""
    return parts.histories - statistics.counts.seen @ jnp.log(parts.seen)


def reported(structure: Structure, parameters: Parameters) -> Array:
    """p and c of an animal whose logit is the mean, the coefficients in the user's units, and the spreads."""
    chances = jax.nn.sigmoid(jnp.asarray(structure.shown_matrix) @ parameters.coefficients)
    effects = [] if structure.saturated else [structure.design.to_user @ parameters.coefficients]
    return jnp.concatenate([chances, *effects, parameters.spreads])


def guess_unseen(counts: Tally) -> Array:
    """(groups,) a start for N - n, from Schnabel's estimate."""
    size = (counts.caught * counts.marked).sum(-1) / (counts.recaptured.sum(-1) + 1)
    return jnp.maximum(size - counts.seen, 1 + counts.seen / 10)


def guess_coefficients(structure: Structure, counts: Tally, unseen: Array) -> Array:
    """A start: weighted least squares on the cells' observed logits, given (groups,) numbers unseen."""
    hits, trials = hits_and_trials(counts, structure.layout.sampled)
    each = (unseen / jnp.maximum(structure.members @ counts.seen, 1))[structure.group] * counts.seen
    trials = trials + each[:, None, None] * (structure.live * np.array([1, 0]))
    matrix = jnp.asarray(structure.matrix).reshape(hits.size, -1)
    chance = (hits.sum() + 0.5) / (trials.sum() + 1)
    observed = (hits + chance) / (trials + 1)
    weighted = matrix.T * (trials * observed * (1 - observed)).ravel()
    _, inverse = root_and_inverse(weighted @ matrix + 0.01 * jnp.eye(matrix.shape[1]))
    return inverse.T @ (inverse @ (weighted @ jax.scipy.special.logit(observed).ravel()))
