"""Go-Back-N as a truncated Markov chain of (packets, slots until the next attempt, channel), in doubles.

It knows no generating function, no unfinished work and no matrix G.
"""

import numpy as np
import scipy.sparse as sparse
from scipy.sparse.linalg import spsolve


class SlotChain:
    def __init__(self, transition, errors, delay, batch, top=120):
        q, e = np.array(transition, dtype=float), np.array(errors, dtype=float)
        self.delay, self.top, self.size, self.batch = delay, top, len(q), np.array(batch, dtype=float)
        self.phases = phases = (delay + 1) * len(q)
        # Phase (wait, state). A packet is sent when the wait is 0, and after an error it waits `delay` slots.
        first, last = np.eye(delay + 1)[[0]], np.eye(delay + 1)[[delay]]
        self.leaves = np.kron(first.T @ first, (1 - e)[:, None] * q)
        self.stays = np.kron(first.T @ last, e[:, None] * q) + np.kron(np.eye(delay + 1, k=-1), q)
        idle = np.kron(np.ones((delay + 1, 1)) @ first, q)
        empty = sparse.diags([1.0] + [0.0] * (top - 1))
        serve = (
            sparse.kron(empty, idle)
            + sparse.kron(sparse.eye(top) - empty, self.stays)
            + sparse.kron(sparse.eye(top, k=-1), self.leaves)
        )
        arrive = np.zeros((top, top))
        for count, chance in enumerate(self.batch):
            arrive[np.arange(top), np.minimum(np.arange(top) + count, top - 1)] += chance
        balance = (
            serve @ sparse.kron(arrive, sparse.eye(phases), "csr") - sparse.eye(top * phases)
        ).T.tolil()
        balance[0] = 1
        law = spsolve(balance.tocsc(), np.eye(1, top * phases)[0])
        self.idle_vector = law[: self.size] @ q
        self.law, self.left = law.reshape(top, phases), (law @ serve).reshape(top, phases)

    def _emptying(self, start, slots):
        """The law of the time until as many packets have left as the row of `start` says."""
        masses = [start[0].sum()]
        start = start[1:]
        for _ in range(slots):
            gone = start @ self.leaves
            start = start @ self.stays
            start[:-1] += gone[1:]
            masses.append(gone[0].sum())
        return np.array(masses)

    def work_pmf(self, slots):
        return self._emptying(self.law, slots)

    def delay_pmf(self, slots):
        places = np.cumsum(self.batch[::-1])[::-1][1:]
        tagged = np.zeros((self.top + len(places), self.phases))
        for place, chance in enumerate(places / places.sum(), 1):
            tagged[place : place + self.top] += chance * self.left
        return np.concatenate([np.zeros(self.delay), self._emptying(tagged, slots - self.delay)])
