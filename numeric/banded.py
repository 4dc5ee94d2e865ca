"""The stationary law of a large sparse chain whose moves stay near the diagonal.

States are censored in blocks from the last one down, as Grassmann, Taksar and Heyman do one by one:
a pivot is the sum of the ways out, and nothing is ever subtracted. Only the *front* is held in full,
that is the states that lead into the censored part and those at which the chain comes back. So for
a fixed band, time and memory are linear in the count of states.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from flint import arb

from numeric import progress
from numeric.arithmetic import Arithmetic, Array
from numeric.balls import Balls, from_flint, to_flint
from numeric.doubles import Doubles
from numeric.errors import InputError, UnsupportedError

_BLOCK, _BLOCK_IN_DOUBLES = 16, 48
_SMALLEST_DOUBLE = 1e-290


@dataclass(frozen=True)
class Moves:
    """Move k leads from `sources[k]` to `targets[k]`, with the probability that `kinds[k]` points to.

    A chain that repeats itself has few kinds of move, so its numbers are kept apart in a short table.
    """

    states: int
    sources: Array
    targets: Array
    kinds: Array

    def only(self, kept: Array) -> Moves:
        return Moves(self.states, self.sources[kept], self.targets[kept], self.kinds[kept])


def stationary_banded(arithmetic: Arithmetic, moves: Moves, probabilities: Array) -> Array:
    """The stationary law, with every entry to full relative accuracy. Transient states get exactly 0.

    On balls the radii bound the whole error. Doubles raise an error where their range is too small.
    """
    moves = moves.only(arithmetic.nonzero(probabilities)[moves.kinds] & (moves.sources != moves.targets))
    count, recurrent = closed_classes(moves)
    if count > 1:
        raise InputError(f"the chain has {count} closed classes, so no single stationary law")
    moves, place = moves.only(recurrent[moves.sources]), np.cumsum(recurrent) - 1
    moves = Moves(int(recurrent.sum()), place[moves.sources], place[moves.targets], moves.kinds)
    law = arithmetic.zeros(len(recurrent))
    if isinstance(arithmetic, Balls):
        law[recurrent] = _enclosed(arithmetic, moves, probabilities)
    elif isinstance(arithmetic, Doubles):
        with np.errstate(all="raise"):
            law[recurrent] = _censor(arithmetic, moves, probabilities, _BLOCK_IN_DOUBLES)
        if not law[recurrent].min() > _SMALLEST_DOUBLE:
            raise UnsupportedError("a probability is below the range of doubles")
    else:
        law[recurrent] = _censor(arithmetic, moves, probabilities, 1)
    return law


def closed_classes(moves: Moves) -> tuple[int, Array]:
    """The count of closed classes, and which states are in one."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    edges = np.ones(len(moves.sources), dtype=bool), (moves.sources, moves.targets)
    count, classes = connected_components(csr_array(edges, shape=(moves.states,) * 2), connection="strong")
    left, entered = classes[moves.sources], classes[moves.targets]
    closed = np.ones(count, dtype=bool)
    closed[left[left != entered]] = False
    return int(closed.sum()), closed[classes]


def _enclosed(balls: Balls, moves: Moves, probabilities: Array) -> Array:
    """Censor the midpoints, and bound the error by the Markov chain tree theorem.

    Radii carried along would grow by a factor at every state. But each weight is a sum of products
    of n - 1 probabilities, so relative errors of x in these change the law by a factor within
    exp(2nx). Each censoring step is such a perturbation too, and guard digits absorb those.
    """
    used = probabilities[np.unique(moves.kinds)]
    if not all(p > 0 for p in used):
        raise ZeroDivisionError("a probability cannot be told from 0")
    spread = max([balls.eps.upper(), *((p.rad() / p.lower()).upper() for p in used)])
    guarded = Balls(balls.digits + math.ceil(3 * math.log10(moves.states)) + 4)
    with guarded.active():
        law = guarded.settle(_censor(guarded, moves, guarded.settle(probabilities), _BLOCK))
    return law * arb(0, (2 * moves.states + 1) * spread).exp()


def _censor(arithmetic: Arithmetic, moves: Moves, probabilities: Array, block: int) -> Array:
    """The law of an irreducible chain. State 0 is never censored, and anchors the weights."""
    # A move joins the front when the first of its two ends is censored.
    ends = np.maximum(moves.sources, moves.targets)
    order = np.argsort(ends, kind="stable")
    moves, first = moves.only(order), np.searchsorted(ends[order], np.arange(moves.states + 1))
    rows = columns = np.empty(0, dtype=int)
    front, steps = arithmetic.zeros(0, 0), []
    for stop in range(moves.states, 1, -block):
        start = max(1, stop - block)
        new, size = moves.only(np.s_[first[start] : first[stop]]), stop - start
        # In an irreducible chain, each state of the block is now among both the rows and the columns.
        all_rows, all_columns = np.union1d(rows, new.sources), np.union1d(columns, new.targets)
        wide = arithmetic.zeros(len(all_rows), len(all_columns))
        wide[np.ix_(all_rows.searchsorted(rows), all_columns.searchsorted(columns))] = front
        places = all_rows.searchsorted(new.sources), all_columns.searchsorted(new.targets)
        np.add.at(wide, places, probabilities[new.kinds])

        rows, columns, exits = all_rows[:-size], all_columns[:-size], wide[-size:, :-size]
        stays = _visits_before_exit(arithmetic, wide[-size:, -size:], exits.sum(axis=1))
        visits = arithmetic.dot(wide[:-size, -size:], stays)
        front = _add_product(arithmetic, wide[:-size, :-size], visits, exits)
        steps.append((start, stop, rows, visits))
        progress.report(1 - start / moves.states)

    weights = arithmetic.ones(moves.states)
    for start, stop, rows, visits in reversed(steps):
        weights[start:stop] = arithmetic.settle(weights[rows] @ visits)
    return weights / weights.sum()


def _visits_before_exit(arithmetic: Arithmetic, within: Array, exits: Array) -> Array:
    """(I - P)^-1 for a block P, by Gauss-Jordan elimination that never reads the diagonal."""
    size = len(exits)
    table = np.hstack([within, exits[:, None], arithmetic.eye(size)])
    for k in range(size):
        window = table[:, k + 1 : k + size + 2]
        row = window[k] / window[k, : size - k].sum()
        window += table[:, k, None] * row
        window[k] = row
    return table[:, size + 1 :]


def _add_product(arithmetic: Arithmetic, base: Array, left: Array, right: Array) -> Array:
    if isinstance(arithmetic, Balls):
        return from_flint((to_flint(base) + to_flint(left) * to_flint(right)).mid())
    return base + arithmetic.dot(left, right)
