"""The exact sum against a plain sum of every term, written apart from it with SciPy."""

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, optimize, special, stats

from jcr.core.priors import parse_prior
from jcr.likelihoods import closed_marginals
from jcr.likelihoods.closed_sum import Terms, exact_posterior, log_rising, truncation
from jcr.methods.exact import size_table
from jcr.processes.sums import each_array, size_prior

SUNFISH = [10, 27, 17, 7, 1, 5, 6, 15, 9, 18, 16, 5, 7, 19], 138
CARS = [72, 132, 149, 160, 171, 168, 150, 133, 120, 90], 345


def terms_of(caught, seen, prior="jeffreys", a=0.5, b=0.5):
    caught = np.array([caught], float)
    prior = each_array(lambda x: x[None], size_prior(parse_prior(prior, "N")))
    return Terms(np.array([float(seen)]), caught + a, seen - caught + b, np.ones_like(caught), prior)


def summed(terms, interval="hpd", level=0.95):
    return size_table(terms, exact_posterior(terms, True), interval, level)[0]


def every_term(sizes, caught, seen, prior="jeffreys", a=0.5, b=0.5):
    prior = parse_prior(prior, "N")
    log = special.gammaln(sizes + 1) - special.gammaln(sizes - seen + 1)
    log += sum(special.betaln(c + a, sizes - c + b) for c in caught)
    if prior.family == "poisson-gamma":
        shape, rate = prior.args
        log += stats.nbinom.logpmf(sizes, shape, rate / (1 + rate))
        few = sizes < 60  # past it, the truncation at zero changes nothing for the priors tried here
        log[few] += np.log(special.zeta(sizes[few] + shape, 1 + rate) * (1 + rate) ** (sizes[few] + shape))
    elif prior.args:
        log += {"poisson": stats.poisson, "negbin": stats.nbinom}[prior.family].logpmf(sizes, *prior.args)
    elif prior.family == "jeffreys":
        log -= np.log(sizes)
    return special.softmax(log)


def plain_table(sizes, mass, interval, level=0.95):
    mean, cdf = mass @ sizes, mass.cumsum()
    limits = sizes[np.searchsorted(cdf, [(1 - level) / 2, (1 + level) / 2])]
    if interval == "hpd":
        order = np.argsort(-mass)
        likeliest = sizes[order[: np.searchsorted(mass[order].cumsum(), level) + 1]]
        limits = likeliest.min(), likeliest.max()
    median = sizes[np.searchsorted(cdf, 0.5)]
    return np.array([mean, median, np.sqrt(mass @ (sizes - mean) ** 2), *limits, sizes[mass.argmax()]])


@pytest.mark.parametrize("interval", ["hpd", "equal-tail"])
@pytest.mark.parametrize(
    "case",
    [
        (*SUNFISH, "jeffreys"),
        (*SUNFISH, "uniform", 1, 1),
        (*SUNFISH, "negbin(3, 0.01)"),
        (*SUNFISH, "poisson(25)"),
        (*SUNFISH, "poisson-gamma(0.01, 0.01)"),
        (*CARS, "jeffreys"),
        (*CARS, "jeffreys", 1, 999),
        (*CARS, "jeffreys", 999, 1),
        (*CARS, "poisson(20000)"),
        ([5, 5, 5], 5, "jeffreys"),
        ([1, 0, 1], 1, "poisson-gamma(0.01, 0.5)"),
        ([9, 9], 18, "negbin(1, 0.001)"),
        ([3000, 2500, 3300], 8700, "jeffreys"),
    ],
    ids=str,
)
def test_it_equals_the_plain_sum(case, interval):
    sizes = np.arange(case[1], 600_000 if case[1] > 1000 else 60_000, dtype=float)
    mass = every_term(sizes, *case)
    expected, found = plain_table(sizes, mass, interval), summed(terms_of(*case), interval)
    np.testing.assert_allclose(found[[0, 2]], expected[[0, 2]], rtol=1e-6)
    np.testing.assert_array_equal(found[[1, 3, 4]], expected[[1, 3, 4]])
    assert mass[sizes == found[5]] > mass.max() * (1 - 1e-8)  # the plain sum rounds by that much


@settings(max_examples=40)
@given(
    st.lists(st.integers(0, 60), min_size=2, max_size=6).filter(any),
    st.floats(0, 1),
    st.sampled_from(["negbin(1, 0.002)", "poisson(80)", "poisson-gamma(2, 0.05)", "negbin(0.3, 0.01)"]),
    st.sampled_from([0.5, 0.8, 0.99]),
)
def test_it_equals_the_plain_sum_on_any_small_table(caught, overlap, prior, level):
    seen = round(sum(caught) - overlap * (sum(caught) - max(caught)))
    sizes = np.arange(seen, 25_000.0)
    expected = plain_table(sizes, every_term(sizes, caught, seen, prior), "hpd", level)
    found = summed(terms_of(caught, seen, prior), "hpd", level)
    np.testing.assert_allclose(found[[0, 2]], expected[[0, 2]], rtol=1e-5, atol=1e-9)
    np.testing.assert_array_equal(found[[1, 3, 4, 5]], expected[[1, 3, 4, 5]])


def test_ten_million_animals():
    case = [1_000_000, 1_200_000, 900_000], 2_792_800
    sizes = np.arange(9_850_000, 10_150_000.0)
    mass = every_term(sizes, *case)
    assert max(mass[0], mass[-1]) < 1e-20
    expected = plain_table(sizes, mass, "equal-tail")
    found = summed(terms_of(*case), "equal-tail")
    np.testing.assert_allclose(found[:5], expected[:5], atol=1)
    assert abs(found[5] - expected[5]) < 20  # the plain sum's own rounding blurs so flat a top


def test_both_modes_count_when_a_prior_splits_the_posterior():
    sizes = np.arange(CARS[1], 20_000.0)

    def far_mass(rate):
        return every_term(sizes, *CARS, f"poisson({rate})")[sizes > 900].sum() - 0.5

    case = (*CARS, f"poisson({optimize.brentq(far_mass, 1000, 8000)})")
    mass = every_term(sizes, *case)
    assert mass[sizes == 900] < 1e-6
    expected = plain_table(sizes, mass, "equal-tail")
    np.testing.assert_allclose(
        summed(terms_of(*case), "equal-tail")[[0, 2, 3, 4]], expected[[0, 2, 3, 4]], rtol=1e-4
    )


@pytest.mark.parametrize("a", [0.02, 0.25, 0.55, 1.05, 2])
def test_a_heavy_tail_is_summed_to_its_end(a):
    """One animal caught once in two occasions, b = 1 and Jeffreys: the terms fall like N^-(1 + 2a)."""

    def term(size):
        return 1 / (special.poch(size, 1 + a) * special.poch(size + 1, a))

    def total(power, start=1):
        head = np.arange(start, start + 100_000.0)
        slope = 2 * a - power
        return term(head) @ head**power + (head[-1] + 0.5 + a) ** -slope / slope

    mean, median, sd, _, upper, _ = summed(terms_of([1, 0], 1, a=a, b=1), "equal-tail", 0.5)
    for quantile, probability in ((median, 0.5), (upper, 0.75)):
        slack = 1e-5 * quantile
        assert (
            total(0, quantile + 1 + int(slack))
            <= (1 - probability) * total(0)
            <= total(0, quantile - int(slack))
        )
    assert np.isnan(mean) if a <= 0.5 else mean == pytest.approx(total(1) / total(0), rel=1e-5)
    assert np.isnan(sd) if a <= 1 else sd**2 + mean**2 == pytest.approx(total(2) / total(0), rel=1e-5)


def test_a_posterior_that_does_not_exist_has_no_numbers():
    assert np.isnan(summed(terms_of([9, 9], 18, "uniform"))).all()
    assert np.isnan(summed(terms_of([1] * 10, 10, "uniform", a=0.1))).all()


def test_a_very_vague_proper_prior_is_summed_to_where_it_ends():
    # Terms fall like e^(-N prob) / N, so the mean is about 1 / (prob log(1 / prob)).
    low, high = (summed(terms_of([1, 0], 1, f"negbin(1, {prob})"))[0] * prob for prob in (1e-8, 1e-12))
    assert 1 / high - 1 / low == pytest.approx(np.log(1e4), rel=1e-4)


def mixture_checks(found, mass, law, sd):
    mean, median, found_sd, lower, upper = found
    assert mean == pytest.approx(mass @ law.mean(), rel=1e-6)
    assert found_sd == pytest.approx(sd, rel=1e-5)
    assert mass @ law.cdf(median) == pytest.approx(0.5, abs=5e-4)
    assert mass @ (law.cdf(upper) - law.cdf(lower)) == pytest.approx(0.95, abs=5e-4)
    return mass @ law.pdf(lower) / (mass @ law.pdf(upper))


@pytest.mark.parametrize("case", [SUNFISH, ([0, 4, 6, 12], 12), ([20_000, 9000], 28_900)], ids=str)
def test_p_is_the_mixture_of_betas(case):
    caught, seen = case
    terms = terms_of(*case)
    sizes = np.arange(seen, 4e6 if seen > 1000 else 5000, 97 if seen > 1000 else 1.0)
    mass = every_term(sizes, *case)
    found = np.stack(
        closed_marginals.probability_summary(terms, exact_posterior(terms, False), "hpd", 0.95), -1
    )
    for c, row in zip(caught[:4], found[0], strict=False):
        law = stats.beta(c + 0.5, sizes - c + 0.5)
        sd = np.sqrt(mass @ (law.var() + (law.mean() - mass @ law.mean()) ** 2))
        ratio = mixture_checks(row, mass, law, sd)
        if c in (0, seen):
            assert min(row[3], 1 - row[4]) < 1e-6
        else:
            assert ratio == pytest.approx(1, abs=0.02)


def test_the_rate_of_a_truncated_poisson_with_one_animal():
    case, (shape, rate) = ([1, 0, 1], 1), (0.2, 0.5)
    sizes = np.arange(1, 200.0)
    likelihood = every_term(sizes, *case, "uniform")

    def moment(k, upto=100):
        def density(x):
            return (
                x**k
                * stats.gamma.pdf(x, shape, scale=1 / rate)
                * (stats.poisson.pmf(sizes, x) @ likelihood)
                / -np.expm1(-x)
            )

        return integrate.quad(lambda root: 5 * root**4 * density(root**5), 0, upto**0.2)[0]

    terms = terms_of(*case, f"poisson-gamma({shape}, {rate})")
    summary = closed_marginals.rate_summary(terms, exact_posterior(terms, True), "equal-tail", 0.9)
    mean, median, sd, lower, upper = (x[0] for x in summary)
    assert [mean, sd**2 + mean**2] == pytest.approx([moment(1) / moment(0), moment(2) / moment(0)], rel=1e-6)
    assert [moment(0, x) / moment(0) for x in (lower, median, upper)] == pytest.approx(
        [0.05, 0.5, 0.95], abs=5e-4
    )


@pytest.mark.parametrize("interval", ["hpd", "equal-tail"])
def test_the_total_of_groups_is_their_convolution(interval):
    cases = [([30, 25, 28], 70), ([9, 12, 7], 20), ([50, 40, 45], 80)]
    terms = each_array(lambda *x: np.concatenate(x), *(terms_of(*case) for case in cases))
    mass = np.ones(1)
    for case in cases:
        mass = np.convolve(mass, every_term(np.arange(4000.0) + case[1], *case))
    found = closed_marginals.total_summary(exact_posterior(terms, False), interval, 0.95)
    np.testing.assert_allclose(found, plain_table(np.arange(len(mass)), mass, interval)[:5], rtol=1e-5)


def test_the_special_functions():
    x, h = np.array([[1e-6], [0.5], [3], [1e3], [1e15]]), np.array([1e-6, 0.5, 1, 7, 12])
    np.testing.assert_allclose(log_rising(x, h), np.log(special.poch(x, h)), atol=1e-9)
    s, q = np.array([[1.0001], [2], [9], [40]]), np.array([0.01, 1, 1.5, 30, 1000])
    np.testing.assert_allclose(truncation(s, q), special.zeta(s, q) * q**s, rtol=1e-8)


def test_vmap_gives_what_numpy_gives(x64):
    cases = [
        (*SUNFISH, prior) for prior in ("jeffreys", "poisson(250)", "poisson-gamma(1, 1)", "negbin(1, 1e-6)")
    ]
    batch = each_array(lambda *x: np.stack(x), *(terms_of(*case) for case in cases))
    np.testing.assert_allclose(
        jax.jit(jax.vmap(summed))(batch), [summed(terms_of(*c)) for c in cases], rtol=1e-9
    )
