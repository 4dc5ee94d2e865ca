import numpy as np

from numeric.simulate.single_server import simulate_queue

POISSON = np.array([[-1.0]]), np.array([[1.0]])


def service(random, count):
    return random.exponential(2, count)


def test_a_small_buffer_has_the_birth_and_death_law():
    observed = simulate_queue(*POISSON, service, 40_000, seed=3, capacity=2)
    for level, weight in enumerate([1, 2, 4]):
        assert observed[f"queue_pmf({level})"].covers(weight / 7, slack=2)
    assert observed["blocking_probability"].covers(4 / 7, slack=2)
    assert observed["wait_mean"].covers(4 / 3, slack=2)


def test_a_seed_fixes_the_run():
    first, again, other = (simulate_queue(*POISSON, service, 2000, seed, capacity=5) for seed in (1, 1, 2))
    assert first == again != other
