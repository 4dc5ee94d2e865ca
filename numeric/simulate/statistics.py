"""Confidence intervals from one long run, by batch means."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

BATCHES = 40
WARM_UP = 4  # batches run first and thrown away
CONFIDENCE = 0.95

Sampler = Callable[[np.random.Generator, int], np.ndarray]
Progress = Callable[[float], None]  # called with the fraction done
Batch = Mapping[str, tuple[float, float]]  # for each quantity, a total and what it is to be divided by


@dataclass(frozen=True)
class Observation:
    """A simulated mean with the half-width of its 95% confidence interval."""

    mean: float
    half_width: float

    def covers(self, value: float, slack: float = 1.0, rounding: float = 1e-12) -> bool:
        return abs(float(value) - self.mean) <= slack * self.half_width + rounding * abs(self.mean)


def batch_means(batches: Iterator[Batch], progress: Progress | None = None) -> dict[str, Observation]:
    """Ratio estimates from successive batches of one run, keyed as the batches are."""
    from scipy.special import stdtrit

    kept = []
    for index in range(WARM_UP + BATCHES):
        batch = next(batches)
        if index >= WARM_UP:
            kept.append(batch)
        if progress:
            progress((index + 1) / (WARM_UP + BATCHES))
    quantile = stdtrit(BATCHES - 1, (1 + CONFIDENCE) / 2)
    observations = {}
    for name in kept[0]:
        totals, weights = np.array([batch[name] for batch in kept], dtype=float).T
        if weights.sum() > 0:
            mean = totals.sum() / weights.sum()
            spread = np.std(totals - mean * weights, ddof=1) / weights.mean()
            observations[name] = Observation(float(mean), float(quantile * spread / BATCHES**0.5))
    return observations


def stream(sampler: Sampler, random: np.random.Generator) -> Iterator[float]:
    """Single draws, made in blocks because a call into NumPy costs more than a draw."""
    while True:
        yield from sampler(random, 4096).tolist()
