"""The law of the amount against closed forms that share nothing with the inversion."""

from fractions import Fraction
from math import comb, factorial

import mpmath
import pytest

import derivations
import numeric
from derivations import SemiMarkovFlow
from tests.support import assert_digits


@pytest.fixture(autouse=True)
def precision():
    with mpmath.workdps(50):
        yield


def renewal(gap, size, start="stationary"):
    return SemiMarkovFlow([[1]], [[gap]], size, start)


def poisson(n, mean):
    return mpmath.exp(n * mpmath.log(mean) - mean - mpmath.loggamma(n + 1))


def normal(x, mean, variance):
    deviation = mpmath.sqrt(variance)
    return 1 - mpmath.ncdf((mean - x) / deviation) / mpmath.ncdf(mean / deviation)


@pytest.mark.parametrize(("x", "t"), [(0, 10**5), (3, 2000), (9900, 10**4), (5000, 10**4)])
def test_poisson_counts_with_thousands_of_arrivals_and_in_far_tails(x, t):
    truth = mpmath.fsum(poisson(n, t) for n in range(max(0, x - 1500), x + 1))
    assert_digits(renewal("exponential(1)", "deterministic(1)").amount_cdf(x, t).evalf(30), truth, 30)


@pytest.mark.parametrize(("x", "t"), [(3000, 1), (2, "1e-40"), (900, 300)])
def test_the_upper_tail_of_a_compound_poisson_amount(x, t):
    # With exponential sizes, S > x if the arrivals outnumber a Poisson count of mean x.
    time, fewer, truth = mpmath.mpf(t), 0, 0
    for n in range(1, 1000):
        fewer += poisson(n - 1, x)
        truth += poisson(n, time) * fewer
    assert_digits(renewal("exponential(1)", "exponential(1)").amount_ccdf(x, t).evalf(30), truth, 30)


@pytest.mark.parametrize(
    ("n", "x"), [(4, Fraction(3, 2)), (4, Fraction(2)), (300, Fraction(140)), (300, Fraction(7))]
)
def test_uniform_sizes_at_fixed_gaps_have_the_irwin_hall_law(n, x):
    def irwin_hall(n):
        return sum((-1) ** k * comb(n, k) * (x - k) ** n for k in range(int(x) + 1)) / factorial(n)

    truth = (3 * irwin_hall(n) + irwin_hall(n + 1)) / 4
    estimate = renewal("deterministic(4)", "uniform(0, 1)").amount_cdf(x, 4 * n + 1).evalf(30)
    assert_digits(estimate, mpmath.mpf(truth.numerator) / truth.denominator, 30)


def test_lattice_sizes_by_panjers_recursion():
    sizes, rate = {3: mpmath.mpf("0.5"), 20: mpmath.mpf("0.2"), 47: mpmath.mpf("0.3")}, 150
    masses = [mpmath.exp(-rate)]
    for x in range(1, 2901):
        masses.append(rate * sum(y * p * masses[x - y] for y, p in sizes.items() if y <= x) / x)
    flow = renewal("exponential(1)", "table([0.3, 2, 4.7], [0.5, 0.2, 0.3])")
    assert_digits(flow.amount_cdf(290, rate).evalf(20), mpmath.fsum(masses), 20)


def test_a_jump_belongs_to_its_own_point():
    flow = renewal("deterministic(0.1)", "deterministic(sqrt(2))", "arrival")
    assert flow.amount_cdf("3*sqrt(2)", ["0.39", "0.4"]).evalf(30).value == [1, 0]
    assert flow.amount_ccdf(["3*sqrt(2)", "4.24"], "0.3").evalf(30).value == [0, 1]


def test_an_atom_at_t_counts_beside_continuous_gaps():
    flow = SemiMarkovFlow(
        [["1/2", "1/2"]] * 2, [["deterministic(1)", "exponential(1)"]] * 2, "deterministic(1)", "arrival"
    )
    other = flow.replace(sojourn=[["deterministic(1)", "hyperexponential([0.5, 0.5], [1, 1])"]] * 2)
    truth = (1 + 2 * (1 - mpmath.exp(-1)) + (1 - 3 * mpmath.exp(-2))) / 4
    for model in (flow, other):
        assert_digits(model.amount_ccdf(1, 2).evalf(30), truth, 30)


def test_sticky_fixed_gaps_keep_their_digits_over_hundreds_of_arrivals():
    gaps = [["deterministic(1)", "exponential(1/2)"]] * 2
    flow = SemiMarkovFlow([["0.99", "0.01"]] * 2, gaps, "deterministic(1)", "arrival")
    truth = mpmath.fsum(
        comb(300, k) * mpmath.mpf("0.01") ** k * mpmath.mpf("0.99") ** (300 - k) * tail
        for k in range(1, 60)
        for tail in [mpmath.gammainc(k, (k + mpmath.mpf("0.5")) / 2, regularized=True)]
    )
    assert_digits(flow.amount_cdf(299, "300.5").evalf(25), truth, 25)


def test_the_general_inversion_gives_the_same_law():
    flow = derivations.read_model("flow-example")
    P, shapes = (
        mpmath.matrix([[mpmath.mpf(x) for x in row] for row in rows])
        for rows in ([["0.95", "0.05"], ["0.8", "0.2"]], [["0.005", "0.01"], ["0.1", "1"]])
    )

    def transform(s):
        A = mpmath.matrix([[P[i, j] * (1 + s) ** -shapes[i, j] for j in range(2)] for i in range(2)])
        return sum(mpmath.matrix([[16, 1]]) * (P - A) * A**20) * 250 / (91 * s**2)

    assert_digits(flow.amount_ccdf(30, 1).evalf(20), numeric.invert_laplace(transform, 1, 25).value, 20)


def test_many_digits():
    with mpmath.workdps(330):
        estimate = renewal("exponential(2)", "deterministic(1)").amount_cdf(1, 2).evalf(300)
        assert_digits(estimate, 5 * mpmath.exp(-4), 300)


@pytest.mark.parametrize(("size", "thinned"), [("deterministic(1)", 1), ("bernoulli(0.25)", 0.25)])
@pytest.mark.parametrize("t", [2, 90])
def test_the_distance_on_a_lattice_looks_at_both_sides_of_each_jump(size, thinned, t):
    mean, below, truth = mpmath.mpf(t) * thinned, 0, 0
    for n in range(250):
        above, smooth = below + poisson(n, mean), normal(n, mean, mean)
        truth, below = max(truth, abs(below - smooth), abs(above - smooth)), above
    assert_digits(renewal("exponential(1)", size).kolmogorov_distance(t).evalf(25), truth, 25)


@pytest.mark.parametrize("t", [1, 20])
def test_the_distance_with_a_density_is_the_largest_local_maximum(t):
    def gap(x):
        more, total = mpmath.mpf(1), 0
        for n in range(120):
            total, more = total + poisson(n, t) * more, more - poisson(n, x)
        return total - normal(x, t, 2 * t)

    start = max((mpmath.mpf(k) * t / 10 for k in range(1, 25)), key=lambda x: abs(gap(x)))
    truth = abs(gap(mpmath.findroot(lambda x: mpmath.diff(gap, x), (start, start * 1.01))))
    assert_digits(renewal("exponential(1)", "exponential(1)").kolmogorov_distance(t).evalf(20), truth, 20)


def test_the_distance_can_sit_on_a_corner():
    # Exactly one packet arrives, and the normal law is far wider than its size.
    flow = renewal("deterministic(1)", "uniform(1, 2)")
    assert_digits(flow.normal_distance(1, 9).evalf(20), 1 - normal(2, mpmath.mpf("1.5"), 9), 20)


def test_table_1_from_an_arrival_and_with_half_the_second_moment():
    flow = derivations.read_model("flow-example")
    assert float(flow.replace(start="arrival").kolmogorov_distance(10).evalf(6)) == pytest.approx(
        0.0491, abs=5e-5
    )
    assert float(flow.normal_distance(10, "5380.40").evalf(6)) == pytest.approx(0.0807, abs=5e-5)
