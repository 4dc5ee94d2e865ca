"""Go-Back-N slot by slot: sequence numbers, a receiver that accepts them in order, and late feedback."""

from __future__ import annotations

from bisect import bisect
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from numeric.simulate.statistics import BATCHES, Batch, Observation, Progress, Sampler, batch_means, stream


class Delivery(NamedTuple):
    """The slots in which things happened to one packet."""

    arrived: int
    started: int  # its first transmission that the receiver was waiting for
    received: int
    acknowledged: int  # at the end of this slot it leaves the buffer
    errors: int  # among the transmissions that the receiver was waiting for


class Protocol(NamedTuple):
    transition: np.ndarray
    errors: np.ndarray
    delay: int
    batches: Sampler | None  # None if packets never run out


def deliveries(protocol: Protocol, random: np.random.Generator, slots: int) -> Iterator[list[Delivery]]:
    """The packets that are acknowledged in each run of `slots`."""
    moves, chances = np.cumsum(protocol.transition, axis=1)[:, :-1].tolist(), protocol.errors.tolist()
    uniform, delay = stream(lambda generator, count: generator.random(count), random), protocol.delay
    sizes = stream(protocol.batches, random) if protocol.batches else None
    buffer: deque[int] = deque()  # the arrival slots of the packets not yet acknowledged
    # The slot in which feedback is due, and the packet that it acknowledges; None is a negative one.
    feedback: deque[tuple[int, Delivery | None]] = deque()
    oldest = sending = expected = 0  # sequence numbers
    slot = state = failed = started = 0
    while True:
        done = []
        for _ in range(slots):
            if sizes is None and sending == oldest + len(buffer):
                buffer.append(slot - 1)
            if sending < oldest + len(buffer):
                # The receiver discards a packet that is out of order, whether it is damaged or not.
                if sending == expected:
                    started = started if failed else slot
                    if next(uniform) < chances[state]:
                        failed += 1
                        feedback.append((slot + delay, None))
                    else:
                        packet = Delivery(buffer[sending - oldest], started, slot, slot + delay, failed)
                        feedback.append((slot + delay, packet))
                        expected, failed = expected + 1, 0
                sending += 1
            if feedback and feedback[0][0] == slot:
                if (acknowledged := feedback.popleft()[1]) is None:
                    sending = oldest
                else:
                    buffer.popleft()
                    oldest += 1
                    done.append(acknowledged)
            if sizes is not None and (size := int(next(sizes))):
                buffer.extend([slot] * size)
            state, slot = bisect(moves[state], next(uniform)), slot + 1
        yield done


def simulate_go_back_n(
    protocol: Protocol, length: int, seed: int, progress: Progress | None = None
) -> dict[str, Observation]:
    """Observations over `length` slots. The throughput comes from a second sender that is never idle."""
    random, slots, least = np.random.default_rng(seed), max(1, length // BATCHES), protocol.delay + 1
    queued, saturated = (deliveries(x, random, slots) for x in (protocol, protocol._replace(batches=None)))

    def observe() -> Iterator[Batch]:
        last = Delivery(-1, -1, -1, -1, 0)
        for packets in queued:
            arrived, _, received, acknowledged, _ = np.array([last, *packets], dtype=float).T
            last, count = packets[-1] if packets else last, len(packets)
            delays = (acknowledged - arrived)[1:]
            # From one packet's arrival to the next one's, the work counts down to the former's reception.
            gaps, work = np.diff(arrived), (received - arrived)[:-1]
            busy = np.minimum(gaps, work)
            yield {
                "throughput": (len(next(saturated)), slots),
                "idle_probability": ((gaps - busy).sum(), gaps.sum()),
                "work_mean": ((busy * (work - (busy - 1) / 2)).sum(), gaps.sum()),
                "delay_mean": (delays.sum(), count),
                "delay_moment(2)": ((delays**2).sum(), count),
                f"delay_pmf({least})": ((delays == least).sum(), count),
                **{f"delay_ccdf({n})": ((delays > n).sum(), count) for n in (2 * least, 5 * least)},
            }

    return batch_means(observe(), progress)
