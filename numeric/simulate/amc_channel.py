"""A MIMO link, frame by frame: draw the Kronecker channel, force zeros, and choose the mode."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from numeric.simulate.statistics import BATCHES, Batch, Observation, Progress, batch_means

_LAG = 0.004  # in Doppler periods: so short that a level is hardly ever crossed twice
_CHUNK_ENTRIES = 2**18


@dataclass(frozen=True)
class Link:
    snr: float
    transmit: np.ndarray  # correlation matrices
    receive: np.ndarray
    stream: int  # from 0
    modes: np.ndarray  # a row of rate, a and g for each
    target: float
    doppler: float  # 0 if crossings are not wanted

    def snrs(self, white: np.ndarray) -> np.ndarray:
        channels = np.linalg.cholesky(self.receive) @ white @ np.linalg.cholesky(self.transmit).T
        gram = channels.conj().swapaxes(1, 2) @ channels
        return self.snr / np.linalg.inv(gram)[:, self.stream, self.stream].real


def simulate(
    link: Link, levels: list[str], length: int, seed: int, progress: Progress | None = None
) -> dict[str, Observation]:
    """`length` independent frames. The SNR's cdf and crossing rate are observed at the decimal `levels`."""
    from scipy.special import j0

    random, (rates, factors, decays) = np.random.default_rng(seed), link.modes.T
    shape, frames = (len(link.receive), len(link.transmit)), max(1, length // BATCHES)
    chunk, alike = max(1, _CHUNK_ENTRIES // (shape[0] * shape[1])), j0(2 * np.pi * _LAG)

    def normals(count: int) -> np.ndarray:
        return random.standard_normal((count, shape[0], 2 * shape[1])).view(complex) / np.sqrt(2)

    def observe(count: int) -> dict[str, np.ndarray]:
        white = normals(count)
        snrs = link.snrs(white)
        errors = factors * np.exp(-decays * snrs[:, None])
        best = np.where(errors <= link.target, np.arange(len(rates)), -1).max(axis=1)
        packets = np.where(best >= 0, rates[best], 0)
        seen: dict[str, tuple[float, float]] = {
            f"snr_cdf({level})": ((snrs <= float(level)).sum(), count) for level in levels
        }
        seen["service_mean"] = packets.sum(), count
        seen["mean_per"] = packets @ errors[np.arange(count), best], packets.sum()
        if link.doppler:
            later = link.snrs(alike * white + np.sqrt(1 - alike**2) * normals(count))
            for level in levels:
                crossings = ((snrs < float(level)) != (later < float(level))).sum()
                seen[f"crossing_rate({level})"] = crossings / 2, count * _LAG / link.doppler
        return {name: np.array(pair, dtype=float) for name, pair in seen.items()}

    def batches() -> Iterator[Batch]:
        while True:
            parts = [observe(min(chunk, frames - done)) for done in range(0, frames, chunk)]
            yield {name: tuple(np.sum([part[name] for part in parts], axis=0)) for name in parts[0]}

    return batch_means(batches(), progress)
