"""A first-come, first-served server with Markovian arrivals, event by event."""

from __future__ import annotations

from bisect import bisect
from collections import Counter, deque
from collections.abc import Iterator, Sequence

import numpy as np

from numeric.errors import LimitError
from numeric.simulate.statistics import BATCHES, Batch, Observation, Progress, Sampler, batch_means, stream

LEVELS = 4  # the queue lengths 0, 1, ... whose probabilities are reported
MAX_SILENT_MOVES = 10_000_000


def simulate_queue(
    D0: np.ndarray,
    D1: np.ndarray,
    service: Sampler,
    length: int,
    seed: int = 0,
    progress: Progress | None = None,
    capacity: int | None = None,
    times: Sequence[float] = (),
) -> dict[str, Observation]:
    """Observe `length` arrivals. `capacity` counts the one in service; waits are of those admitted.

    The tails of the waits are observed at `times`.
    """
    random = np.random.default_rng(seed)
    gaps, services = _gaps(D0, D1, random), stream(service, random)
    return batch_means(_batches(gaps, services, max(1, length // BATCHES), capacity, times), progress)


def _gaps(D0: np.ndarray, D1: np.ndarray, random: np.random.Generator) -> Iterator[float]:
    """The times between arrivals, by following the phase from move to move."""
    size, rates = len(D0), -np.diag(D0)
    moves = np.cumsum(np.hstack([D0 + np.diag(rates), D1]), axis=1)
    thresholds, means = (moves / moves[:, -1:]).tolist(), (1 / rates).tolist()
    clocks = stream(lambda source, count: source.standard_exponential(count), random)
    choices = stream(lambda source, count: source.random(count), random)
    phase = 0
    while True:
        gap = 0.0
        for _ in range(MAX_SILENT_MOVES):
            gap += next(clocks) * means[phase]
            arrived, phase = divmod(bisect(thresholds[phase], next(choices)), size)
            if arrived:
                break
        else:
            raise LimitError(f"the phase moved {MAX_SILENT_MOVES} times without an arrival")
        yield gap


def _batches(
    gaps: Iterator[float], services: Iterator[float], size: int, capacity: int | None, times: Sequence[float]
) -> Iterator[Batch]:
    departures: deque[float] = deque()  # of those in the system
    now = 0.0
    while True:
        time_at: dict[int, float] = Counter()  # type: ignore[assignment]
        left_behind: Counter[int] = Counter()
        waits, sojourns, work_area, start = [], [], 0.0, now
        for _ in range(size):
            arrival = now + next(gaps)
            work = departures[-1] - now if departures else 0.0
            wait = max(0.0, work - (arrival - now))
            work_area += (work * work - wait * wait) / 2
            while departures and departures[0] <= arrival:
                time_at[len(departures)] += departures[0] - now
                now = departures.popleft()
                left_behind[len(departures)] += 1
            time_at[len(departures)] += arrival - now
            now = arrival
            if capacity is None or len(departures) < capacity:
                waits.append(wait)
                sojourns.append(wait + next(services))
                departures.append(now + sojourns[-1])
        elapsed, admitted, waited = now - start, len(waits), np.array(waits)
        batch = {
            "wait_mean": (waited.sum(), admitted),
            **{f"wait_ccdf({t:g})": ((waited > t).sum(), admitted) for t in times},
            "sojourn_mean": (sum(sojourns), admitted),
            "virtual_wait_mean": (work_area, elapsed),
            "queue_mean": (sum(level * time for level, time in time_at.items()), elapsed),
        }
        for level in range(LEVELS if capacity is None else min(LEVELS, capacity + 1)):
            batch[f"queue_pmf({level})"] = time_at[level], elapsed
        for level in range(LEVELS if capacity is None else min(LEVELS, capacity)):
            batch[f"departure_queue_pmf({level})"] = left_behind[level], left_behind.total()
        if capacity is not None:
            batch["blocking_probability"] = size - admitted, size
        yield batch
