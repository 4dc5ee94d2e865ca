"""Packets sent attempt by attempt over a Markov channel."""

from __future__ import annotations

import math
from bisect import bisect
from collections import Counter
from collections.abc import Iterator
from itertools import cycle, islice

import numpy as np

from numeric.errors import LimitError
from numeric.simulate.statistics import BATCHES, Batch, Observation, Progress, batch_means, stream

_MAX_ATTEMPTS = 10_000_000  # for one packet


class Transmitter:
    """A sender and its channel, which moves on whether or not anything is sent."""

    def __init__(
        self,
        transition: np.ndarray,
        errors: np.ndarray,
        delay: int,
        rounds: int | None,
        starts: np.ndarray,
        random: np.random.Generator,
    ) -> None:
        moves = np.cumsum(transition - np.diag(np.diag(transition)), axis=1)
        self._moves, self._starts = moves.tolist(), np.cumsum(starts).tolist()
        self._errors, self.delay = errors.tolist(), delay
        self._limit = len(errors) * rounds if rounds else None
        self._uniform = stream(np.random.Generator.random, random)
        self._enter(self._draw(self._starts), 0)

    def _draw(self, cumulative: list[float]) -> int:
        return bisect(cumulative, next(self._uniform) * cumulative[-1])

    def _enter(self, state: int, slot: float) -> None:
        leaving, stay = self._moves[state][-1], math.inf
        if leaving > 0:
            stay = 1 if leaving >= 1 else 1 + math.log1p(-next(self._uniform)) // math.log1p(-leaving)
        self._state, self._until = state, slot + stay

    def send(self, start: int, afresh: bool = False) -> tuple[int, bool]:
        """The slots that a packet takes from slot `start` on, and whether it is lost.

        With `afresh`, the channel forgets its past and is drawn from `starts`.
        """
        if afresh:
            self._enter(self._draw(self._starts), start)
        slot = start
        for errors in islice(cycle(self._errors), self._limit or _MAX_ATTEMPTS):
            while self._until <= slot:
                self._enter(self._draw(self._moves[self._state]), self._until)
            if next(self._uniform) >= errors[self._state]:
                return slot + 1 - start, False
            slot += self.delay + 1
        if self._limit is None:
            raise LimitError(f"a simulated packet failed {_MAX_ATTEMPTS} times in a row")
        return slot - start, True


def simulate_harq(
    transmitter: Transmitter, length: int, progress: Progress | None = None
) -> dict[str, Observation]:
    """Estimates from `length` packets, sent back to back."""
    packets = max(length // BATCHES, 1)

    def batches() -> Iterator[Batch]:
        now = 0
        while True:
            start, lost, lengths = now, 0, Counter[int]()
            for _ in range(packets):
                slots, is_lost = transmitter.send(now)
                now, lost = now + slots, lost + is_lost
                lengths[slots] += 1
            yield {
                "service_mean": (now - start, packets),
                "residual_loss": (lost, packets),
                "throughput": (packets - lost, now - start),
                **{f"service_pmf({n})": (lengths[n], packets) for n in (1, transmitter.delay + 2)},
            }

    return batch_means(batches(), progress)
