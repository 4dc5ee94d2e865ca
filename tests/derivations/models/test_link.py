import mpmath
import pytest

import derivations
from derivations import MMPPG1K, TCP, Link, ModelError
from numeric import progress
from tests.support import assert_digits, assert_reference, by_model

SENDER = {"max_window": 6, "acked_per_ack": 1, "rtt": "0.1", "timeout": "0.5"}
PERFECT = {"transition": [[1]], "errors": [[0]], "feedback_delay": 0}


@pytest.mark.parametrize("cases", by_model("link", "link"))
def test_reference_values(cases):
    assert_reference(cases)


@pytest.mark.parametrize(
    ("harq", "slot", "capacity"),
    [
        ("harq-bursty", "0.01", 1),
        ("harq-bursty", "0.5", 3),
        (PERFECT | {"errors": [["0.2"]], "feedback_delay": 1}, "0.005", 4),
        (PERFECT, "1e-5", 8),
    ],
    ids=["no room to wait", "overloaded", "unlimited rounds", "hardly any loss"],
)
def test_the_loss_is_a_fixed_point_of_the_separate_models(harq, slot, capacity):
    link = Link(SENDER | {"max_window": 4}, harq, slot, capacity)
    p = link.loss().evalf(22)
    tcp = TCP(**link.parameters["tcp"], loss=p.text())
    queue = MMPPG1K(**tcp.source().parameters, service=link.service, capacity=capacity)
    with mpmath.workdps(60):
        blocking, residual = (
            queue.blocking_probability().evalf(25).value,
            link.residual_loss().evalf(25).value,
        )
        assert abs(1 - (1 - blocking) * (1 - residual) - p.value) < p.value * 1e-19
        delivered = queue.throughput().evalf(20).value * (1 - residual)
    assert_digits(link.goodput().evalf(15), delivered, 15)
    for name in ("wait_mean", "utilisation", "load"):
        assert_digits(link.request(name).evalf(15), queue.request(name).evalf(20).value, 15)


def test_a_window_of_16_and_room_for_50_solve_in_doubles_with_progress():
    link, reports = Link(SENDER | {"max_window": 16}, "harq-bursty", "0.01", 50), []
    with progress.reporting(reports.append):
        p = link.loss().evalf(8, route="doubles")
    blocking = link.blocking_probability().evalf(8, route="doubles")
    assert p.digits == blocking.digits == 8 and reports[0] < max(reports) == 1
    assert float(p) == pytest.approx(1 - (1 - float(blocking)) * (1 - float(link.residual_loss())), rel=1e-8)


def test_a_long_idle_buffer_needs_no_more_than_doubles_for_its_means():
    short, long = (Link(SENDER, "harq-bursty", "0.001", capacity) for capacity in (30, 400))
    for name in ("goodput", "wait_mean"):
        assert_digits(long.request(name).evalf(8, route="doubles"), short.request(name).evalf(11).value, 8)


def test_symbols_take_their_values_later():
    symbolic = Link(SENDER | {"max_window": 4}, "harq-bursty", "d", 2)
    value = symbolic.goodput().lambdify("numpy")(0.125)
    assert value == pytest.approx(float(symbolic.with_settings({"d": "1/8"}).goodput()))


def test_the_preset_trades_delay_for_goodput():
    def solved(attempts, capacity):
        link = derivations.read_model("link-wireless").with_settings(
            {"harq.attempts": attempts, "capacity": capacity}
        )
        return [float(x.evalf(6)) for x in (link.goodput(), link.wait_mean())]

    for better, worse in ((solved(2, 20), solved(2, 5)), (solved(2, 5), solved(1, 5))):
        assert better[0] > worse[0] and better[1] > worse[1]


def test_a_simulation_under_the_same_assumptions_covers_the_analysis():
    link = derivations.read_model("link-wireless")
    for name, observed in link.simulate(100_000, correlated=False).items():
        assert observed.covers(float(link.request(name).evalf(6)), slack=2), name


def test_the_real_channel_matters_only_if_it_has_memory():
    for memory, covered in ((1, True), (100, False)):
        link = derivations.read_model("link-wireless").with_settings({"harq.transition.K": memory})
        observed = link.simulate(100_000)["loss"]
        assert observed.covers(float(link.loss().evalf(6)), slack=2) == covered


def test_real_losses_are_bernoulli_if_nothing_is_blocked_and_errors_are_independent():
    link = Link(SENDER, PERFECT | {"errors": [["0.02"]], "arq_rounds": 1}, "1e-4", 10)
    observed = link.simulate(100_000, real_losses=True)["goodput"]
    assert observed.mean == pytest.approx(float(link.goodput().evalf(6)), rel=0.04)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tcp": SENDER | {"timeout": "0.05"}}, "^tcp.timeout: .*shorter than the round trip"),
        ({"tcp": SENDER | {"max_window": 3}}, "^tcp.max_window: .*at least 4"),
        ({"tcp": SENDER | {"loss": "0.1"}}, "^tcp.loss: .*leave it out"),
        ({"tcp": {"max_window": 6}}, "^tcp: the key 'acked_per_ack' is missing"),
        ({"harq": PERFECT | {"errors": [[2]]}}, "^harq.errors.*no probability"),
        ({"harq": PERFECT | {"errors": [[1]], "arq_rounds": 2}}, "^harq.errors: every packet is lost"),
        ({"slot": 0}, "^slot: "),
        ({"capacity": 0}, "^capacity: "),
    ],
)
def test_bad_input_is_refused_by_name(changes, message):
    with pytest.raises(ModelError, match=message):
        Link(**{"tcp": SENDER, "harq": PERFECT, "slot": "0.01", "capacity": 5} | changes)
