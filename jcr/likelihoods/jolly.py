"""Jolly's (1965) closed forms for an open population, with Seber's bias adjustments, in NumPy or JAX."""

from typing import NamedTuple

from jcr._arrays import AnyArray


class Demography(NamedTuple):
    """Each field is an (estimate, variance) pair, whose last axis covers the occasions named."""

    marked: tuple[AnyArray, AnyArray]  # 2 to T-1: marked animals alive just before the occasion
    size: tuple[AnyArray, AnyArray]  # 2 to T-1
    p: tuple[AnyArray, AnyArray]  # 2 to T-1
    phi: tuple[AnyArray, AnyArray]  # 1 to T-2
    recruits: tuple[AnyArray, AnyArray]  # 3 to T-1


def jolly(
    caught: AnyArray, recaptured: AnyArray, released: AnyArray, seen_again: AnyArray, missed: AnyArray
) -> Demography:
    """Estimate from (..., occasions) counts: in the usual notation n, m, R, r and z.

        M = m + (R+1) z/(r+1)     N = (n+1) M/(m+1)     p = m/M
        phi[t] = M[t+1]/(M - m + R)[t]     recruits[t+1] = N[t+1] - phi[t] (N - n + R)[t]

    Of the animals released at t, r are seen again; z are seen before and after t but not at t. The
    variances are Jolly's. That of phi includes the binomial variation of the marked animals' fates.
    """
    xp = caught.__array_namespace__()
    caught, recaptured, released, seen_again, missed = (
        counts[..., :-1] for counts in (caught, recaptured, released, seen_again, missed)
    )

    def now(values: AnyArray) -> AnyArray:
        return values[..., :-1]

    def then(values: AnyArray) -> AnyArray:
        return values[..., 1:]

    hidden = (released + 1) * missed / (seen_again + 1)  # marked, alive and not caught
    marked, at_large = recaptured + hidden, hidden + released
    size = (caught + 1) * marked / (recaptured + 1)
    unmarked = size - marked
    p = recaptured / marked
    phi = then(marked) / now(at_large)
    recruits = then(size) - phi * now(size - caught + released)

    # The two sources of error: the share of a release that is seen again, and the share marked in a catch.
    returns = 1 / seen_again - 1 / released
    sampling = (size - caught) * unmarked / recaptured
    marked_variance = hidden * at_large * returns
    release = xp.where(hidden > 0, hidden / at_large * returns, 0)
    deaths = xp.maximum(1 - phi, 0) / now(at_large)

    size_variance = size * (size - caught) * at_large / marked * returns + sampling
    p_variance = (p * (1 - p)) ** 2 * (returns + 1 / recaptured + 1 / xp.maximum(missed, 1))
    marked_error = then(marked_variance / marked**2)
    phi_variance = phi**2 * (marked_error + now(release)) + phi * deaths
    recruits_variance = (
        recruits**2 * marked_error
        + phi**2 * now(release * (released * unmarked / marked) ** 2 + sampling)
        + (then(size) - recruits) * deaths * now((size - caught) * unmarked / size)
        + then(sampling)
    )
    return Demography(
        (then(marked), then(marked_variance)),
        (then(size), then(size_variance)),
        (then(p), then(p_variance)),
        (phi, phi_variance),
        (then(recruits), then(recruits_variance)),
    )
