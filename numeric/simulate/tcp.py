"""A TCP sender, segment by segment, with independent losses."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator

import numpy as np

from numeric.simulate.statistics import BATCHES, Batch, Observation, Progress, batch_means, stream

Send = Callable[[int], int]  # sends some segments, and counts those that get through before the first loss

_SHOWN_WINDOWS = 4


class Window:
    """The sender's state. A window of 0 is a time-out."""

    def __init__(self, max_window: int, acked_per_ack: int, resume: float, uniform: Iterator[float]) -> None:
        self.max_window, self.acked_per_ack, self.resume = max_window, acked_per_ack, resume
        self.size, self.threshold, self._uniform = 1, 2, uniform

    def run_round(self, send: Send) -> bool:
        """Move on by one round trip, and say whether a loss was found."""
        uniform, b = self._uniform, self.acked_per_ack
        if self.size == 0:
            self.size = int(next(uniform) < self.resume)
            return False
        through = send(self.size)
        if through == self.size:
            if self.size < self.threshold:
                self.size += len(range(0, self.size, b))
            elif self.size < self.max_window and next(uniform) * b < 1:
                self.size += 1
            return False
        # Each segment acknowledged releases another. The first of those, and every b-th after it,
        # brings a duplicate ACK, and the sender acts on the third.
        third = range(1, through + 1, b)[2:3]
        recovered = bool(third) and send(third[0]) == third[0]
        self.threshold = max(self.size // 2, 2)
        self.size = self.size // 2 if recovered else 0
        return True


def independent_losses(loss: float, uniform: Iterator[float]) -> Send:
    return lambda segments: next((count for count in range(segments) if next(uniform) < loss), segments)


def simulate_tcp(
    max_window: int,
    acked_per_ack: int,
    loss: float,
    rtt: float,
    timeout: float,
    base_rate: float,
    length: int,
    seed: int,
    progress: Progress | None = None,
) -> dict[str, Observation]:
    """Estimates from `length` round trips."""
    uniform = stream(np.random.Generator.random, np.random.default_rng(seed))
    window, rounds = Window(max_window, acked_per_ack, rtt / timeout, uniform), max(length // BATCHES, 1)
    send = independent_losses(loss, uniform)

    def batches() -> Iterator[Batch]:
        while True:
            sizes, times, segments = Counter[int](), Counter[str](), Counter[str]()
            losses = cycles = 0
            for _ in range(rounds):
                size = window.size
                phase = "timeout" if size == 0 else "slow_start" if size < window.threshold else "avoidance"
                sizes[size] += 1
                times[phase] += 1
                segments[phase] += size
                losses += window.run_round(send)
                cycles += size > 0 and window.size == 0
            phases = ("slow_start", "avoidance")
            yield {
                "mean_window": (segments.total(), rounds),
                "throughput": (segments.total() * base_rate, rounds),
                **{f"window_pmf({size})": (sizes[size], rounds) for size in range(_SHOWN_WINDOWS + 1)},
                **{f"{phase}_time": (times[phase] * rtt, cycles) for phase in ("timeout", *phases)},
                **{f"{phase}_segments": (segments[phase] * base_rate * rtt, cycles) for phase in phases},
                "losses_per_cycle": (losses, cycles),
            }

    return batch_means(batches(), progress)
