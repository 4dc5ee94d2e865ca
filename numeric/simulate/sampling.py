"""Draws from the laws that NumPy does not offer."""

from __future__ import annotations

import numpy as np

from numeric.simulate.statistics import Sampler


def phase_type(initial: np.ndarray, generator: np.ndarray, exits: np.ndarray) -> Sampler:
    """Walk the chain until it is absorbed, for many draws at once."""
    size, rates = len(initial), -np.diag(generator)
    jumps = np.cumsum(np.column_stack([generator + np.diag(rates), exits]) / rates[:, None], axis=1)

    def draw(random: np.random.Generator, count: int) -> np.ndarray:
        times, phases, alive = np.zeros(count), random.choice(size, count, p=initial), np.arange(count)
        while len(alive):
            times[alive] += random.exponential(1 / rates[phases])
            phases = (random.random(len(alive))[:, None] > jumps[phases]).sum(axis=1)
            alive, phases = alive[phases < size], phases[phases < size]
        return times

    return draw
