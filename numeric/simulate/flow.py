"""A semi-Markov flow, arrival by arrival: the amounts that it brings in successive windows of time."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from numeric.simulate.statistics import Sampler

_BLOCK = 8192


class Flow:
    """`gaps` has a sampler for each pair of states between which the chain can move."""

    def __init__(
        self,
        transition: np.ndarray,
        gaps: Mapping[tuple[int, int], Sampler],
        size: Sampler,
        state: int,
        random: np.random.Generator,
    ) -> None:
        sums = np.cumsum(transition, axis=1)
        self.thresholds = (sums / sums[:, -1:]).tolist()
        self.gaps, self.size, self.state, self.random = gaps, size, state, random
        self.ahead = np.empty(0)  # the gaps drawn and not yet used

    def _draw(self) -> np.ndarray:
        state, thresholds = self.state, self.thresholds
        path = [
            state,
            *[state := bisect_right(thresholds[state], u) for u in self.random.random(_BLOCK).tolist()],
        ]
        self.state, states, gaps = state, np.array(path), np.empty(_BLOCK)
        moves = states[:-1] * len(thresholds) + states[1:]
        for move in np.unique(moves).tolist():
            taken = moves == move
            gaps[taken] = self.gaps[divmod(move, len(thresholds))](self.random, int(taken.sum()))
        return gaps

    def skip(self, arrivals: int) -> None:
        """Move on to just after an arrival, chosen by its number so that the state has its own law there."""
        while len(self.ahead) < arrivals:
            self.ahead = np.append(self.ahead, self._draw())
        self.ahead = self.ahead[arrivals:]

    def epochs(self, t: float, likely: int) -> np.ndarray:
        """The epochs from now until just past t. Each window has a clock of its own, so tiny gaps count."""
        while True:
            while len(self.ahead) < likely:
                self.ahead = np.append(self.ahead, self._draw())
            if (epochs := np.cumsum(self.ahead[:likely]))[-1] > t:
                return epochs
            likely *= 2


def amounts(flow: Flow, t: float, mean_gap: float, from_arrival: bool) -> Iterator[float]:
    """The amounts in successive windows of length t, which start at arbitrary times or at arrivals."""
    typical = int(t / mean_gap) + 1
    while True:
        # A pause of random length keeps the windows out of step with gaps on a lattice, or with a cycle.
        if from_arrival:
            flow.skip(typical + int(flow.random.integers(1, 9)))
        pause = 0.0 if from_arrival else flow.random.exponential(mean_gap)
        epochs = flow.epochs(pause + t, 2 * typical)
        # Sums of lattice gaps that should equal t may miss it by a rounding.
        before, count = np.searchsorted(epochs, [pause, (pause + t) * (1 + 1e-13)], side="right").tolist()
        if not from_arrival:
            flow.ahead = flow.ahead[count:]
            flow.ahead[0] = epochs[count] - (pause + t)
        yield float(flow.size(flow.random, count - before * (not from_arrival)).sum())


def batches(
    windows: Iterator[float], count: int, t: str, levels: Sequence[str]
) -> Iterator[dict[str, tuple[float, float]]]:
    """Statistics of so many windows at a time. The time and the levels are decimals, as they are reported."""
    while True:
        batch = np.fromiter(windows, dtype=float, count=count)
        yield {
            f"amount_mean({t})": (batch.sum(), count),
            **{f"amount_cdf({x}, {t})": ((batch <= float(x) * (1 + 1e-13)).sum(), count) for x in levels},
        }
