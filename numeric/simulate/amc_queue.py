"""A slotted buffer, slot by slot: every source by itself, and every packet timed from arrival to service."""

from __future__ import annotations

from bisect import bisect
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from numeric.simulate.statistics import BATCHES, Batch, Observation, Progress, Sampler, batch_means, stream


def on_off(stay_off: float, stay_on: float, rate: int, random: np.random.Generator) -> Iterator[int]:
    """The packets of one source in successive slots."""
    on = random.random() * (2 - stay_off - stay_on) < 1 - stay_off
    for chance in stream(np.random.Generator.random, random):
        yield rate if on else 0
        on = chance < stay_on if on else chance >= stay_off


def _capacities(rates: Sequence[int], transition: np.ndarray, random: np.random.Generator) -> Iterator[int]:
    bounds, mode = np.cumsum(transition, axis=1)[:, :-1].tolist(), len(rates) // 2
    for chance in stream(np.random.Generator.random, random):
        mode = bisect(bounds[mode], chance)
        yield rates[mode]


def simulate(
    capacity: int,
    rates: Sequence[int],
    transition: np.ndarray,
    traffic: Sequence[tuple[float, float, int]] | Sampler,
    error_rate: float,
    length: int,
    seed: int,
    progress: Progress | None = None,
) -> dict[str, Observation]:
    """`traffic` is stay_off, stay_on and rate for each source, or draws the packets of a slot."""
    random, slots = np.random.default_rng(seed), max(1, length // BATCHES)
    feeds = (
        [stream(traffic, random)] if callable(traffic) else [on_off(*source, random) for source in traffic]
    )
    arrivals = (int(sum(counts)) for counts in zip(*feeds, strict=True))
    run = enumerate(zip(_capacities(rates, transition, random), arrivals, strict=True))

    def batches() -> Iterator[Batch]:
        waiting: deque[list[int]] = deque()  # the slot of an arrival, and how many of its packets are left
        level = 0
        while True:
            offered = dropped = sent = waited = held = empty = full = 0
            for _ in range(slots):
                now, (free, arrived) = next(run)
                while free and waiting:
                    head = waiting[0]
                    count = min(free, head[1])
                    free, level, sent = free - count, level - count, sent + count
                    waited, head[1] = waited + count * (now - head[0]), head[1] - count
                    if not head[1]:
                        waiting.popleft()
                if admitted := min(arrived, capacity - level):
                    waiting.append([now, admitted])
                level, offered, dropped = level + admitted, offered + arrived, dropped + arrived - admitted
                held, empty, full = held + level, empty + (level == 0), full + (level == capacity)
            errors = int(random.binomial(sent, error_rate))
            yield {
                "arrival_rate": (offered, slots),
                "drop_probability": (dropped, offered),
                "queue_mean": (held, slots),
                "queue_pmf(0)": (empty, slots),
                f"queue_pmf({capacity})": (full, slots),
                "delay_mean": (waited, sent),
                "loss_probability": (dropped + errors, offered),
                "throughput": (sent - errors, slots),
            }

    return batch_means(batches(), progress)
