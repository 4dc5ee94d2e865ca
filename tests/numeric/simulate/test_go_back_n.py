import numpy as np
import pytest

from derivations import GoBackN, read_model
from numeric.simulate.go_back_n import Delivery, Protocol, deliveries
from tests.support import qderive


def test_a_run_worked_out_on_paper():
    # The channel is bad in slots 1, 5, 9, ..., and a packet arrives in every slot.
    protocol = Protocol(
        np.roll(np.eye(4), 1, axis=1), np.array([0, 1, 0, 0]), 2, lambda _, count: np.ones(count)
    )
    packets = next(deliveries(protocol, np.random.default_rng(0), 11))
    assert packets == [Delivery(0, 1, 4, 6, 1), Delivery(1, 5, 8, 10, 1)]


@pytest.mark.parametrize(
    "link",
    [
        read_model("go-back-n-fig7"),
        GoBackN({"sigma": [0.5, 0.3, 0.2], "L_c": 12}, [0, 0.2, 1], 0, "poisson(0.4)"),
    ],
)
def test_the_simulation_agrees_with_the_analysis(link):
    observations = link.simulate(120_000, seed=3)
    assert len(observations) == 8
    for request, observed in observations.items():
        assert observed.covers(float(link.request(request).evalf(6)), slack=1.8), request
        assert observed.half_width < 0.25 * observed.mean


def test_a_run_in_which_nothing_arrives_still_ends():
    assert list(GoBackN([[1]], [0.1], 1, "poisson(1e-12)").simulate(2000)) == ["throughput"]


def test_the_command_repeats_a_seed():
    runs = [qderive("simulate", "go-back-n-fig8", "--length", 4000, "--seed", 5, "--json") for _ in range(2)]
    assert runs[0].status == 0 and runs[0].json == runs[1].json
