"""TCP over a finite buffer and a retransmitting link, packet by packet."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from numeric.simulate.harq import Transmitter
from numeric.simulate.statistics import BATCHES, Batch, Observation, Progress, batch_means, stream
from numeric.simulate.tcp import Window, independent_losses


class Path:
    """The buffer and the link behind it. First come is first served, so a packet's fate is known at once."""

    def __init__(self, transmitter: Transmitter, slot: float, capacity: int, correlated: bool) -> None:
        self._transmitter, self._slot, self._capacity = transmitter, slot, capacity
        self._correlated = correlated
        self._departures: deque[float] = deque()
        self._free_slot = 0  # the channel's slot in which the last service ends
        self.sent = self.blocked = self.dropped = 0
        self.waited = 0.0

    def offer(self, now: float) -> bool:
        """Whether a packet that arrives now gets through."""
        departures = self._departures
        while departures and departures[0] <= now:
            departures.popleft()
        self.sent += 1
        if len(departures) == self._capacity:
            self.blocked += 1
            return False
        start = departures[-1] if departures else now
        first = self._free_slot if departures else max(self._free_slot, int(now / self._slot))
        slots, dropped = self._transmitter.send(first, afresh=not self._correlated)
        self._free_slot = first + slots
        departures.append(start + slots * self._slot)
        self.waited += start - now
        self.dropped += dropped
        return not dropped


def simulate_link(
    max_window: int,
    acked_per_ack: int,
    rtt: float,
    resume: float,
    base_rate: float,
    path: Path,
    real_losses: bool,
    length: int,
    random: np.random.Generator,
    progress: Progress | None = None,
) -> dict[str, Observation]:
    """Estimates from `length` packets, which leave at random at the window times `base_rate`.

    With `real_losses`, a round lasts until its window is sent, and the sender reacts to those packets.
    Without, it lasts an exponential time, and the sender tosses coins at the loss rate seen so far.
    """
    uniform = stream(np.random.Generator.random, random)
    clock = stream(lambda source, count: source.standard_exponential(count), random)
    window, now = Window(max_window, acked_per_ack, resume, uniform), 0.0

    def send(segments: int) -> int:
        nonlocal now
        fates = []
        for _ in range(segments):
            now += next(clock) / (window.size * base_rate)
            fates.append(path.offer(now))
        return [*fates, False].index(False)

    def one_round() -> None:
        nonlocal now
        if real_losses and window.size:
            window.run_round(send)
            return
        end = now + next(clock) * rtt
        while window.size and (now := now + next(clock) / (window.size * base_rate)) < end:
            path.offer(now)
        now = end
        window.run_round(independent_losses((path.blocked + path.dropped) / max(path.sent, 1), uniform))

    def totals() -> np.ndarray:
        return np.array([now, path.sent, path.blocked, path.dropped, path.waited])

    def batches() -> Iterator[Batch]:
        while True:
            before, goal = totals(), path.sent + max(length // BATCHES, 1)
            while path.sent < goal:
                one_round()
            time, sent, blocked, dropped, waited = totals() - before
            yield {
                "loss": (blocked + dropped, sent),
                "blocking_probability": (blocked, sent),
                "residual_loss": (dropped, sent - blocked),
                "throughput": (sent, time),
                "goodput": (sent - blocked - dropped, time),
                "wait_mean": (waited, sent - blocked),
            }

    return batch_means(batches(), progress)
