"""The banded solver against a dense solve of the same chain, and its growth with the buffer."""

from functools import partial

import numpy as np

import derivations
from tests.benchmarks.timing import compare, megabytes, seconds
from tests.support import reference

FAST = derivations.read_model("amc-queue-fast").with_settings({"sources.1.rate": 1})
SLOW = derivations.read_model("amc-queue-slow")


def drops(queue, digits, **changes):
    """From the parameters to the estimate, with nothing cached."""
    return queue.replace(**changes).drop_probability().evalf(digits)


def dense_system(queue, replaced):
    """The balance equations for one source, with one `replaced` by the sum of 1; and each state's drops."""
    (source,), modes = queue.parameters["sources"], queue.parameters["mode_transition"].astype(float)
    off, on, buffer = float(source["stay_off"]), float(source["stay_on"]), queue.capacity
    phases = np.kron([[off, 1 - off], [1 - on, on]], modes)
    left = np.maximum(np.arange(buffer + 1)[:, None] - np.tile(queue.rates, 2), 0)
    wanted = (left + np.repeat([0, source["rate"]], len(modes))).ravel()
    matrix = np.zeros((len(wanted), buffer + 1, len(phases)))
    matrix[np.arange(len(wanted)), np.minimum(wanted, buffer)] = np.tile(phases, (buffer + 1, 1))
    system = matrix.reshape(len(wanted), -1).T - np.eye(len(wanted))
    system[replaced] = 1
    return system, np.eye(len(wanted))[replaced], np.maximum(wanted - buffer, 0) / float(queue.arrival_rate())


def main():
    truth = next(case["value"] for case in reference("amc") if str(case["value"]).endswith("e-64"))
    print(f"K = 200, six modes, 2412 states: the drop probability is {truth}")
    for name, replaced in (("first", 0), ("last", -1)):
        system, side, weights = dense_system(FAST, replaced)
        value = np.linalg.solve(system, side) @ weights
        print(f"  numpy.linalg.solve, normalised in its {name} equation, gives {value:.9e}")
    dense = seconds(partial(np.linalg.solve, system, side))
    for digits in (10, 25):
        print(f"  qderive gives {drops(FAST, digits).text()}")
        compare(f"  {digits} digits against the dense solve", seconds(partial(drops, FAST, digits)), dense, 2)

    for name, queue, digits in (("slow fading", SLOW, 8), ("fast fading", FAST, 25)):
        jobs = [partial(drops, queue, digits, buffer=size) for size in (200, 2000)]
        (short, long), (little, much) = map(seconds, jobs), map(megabytes, jobs)
        verdict = "met" if long <= 15 * short else "MISSED"
        print(
            f"{name}, {digits} digits: K = 2000 takes {long:.2f} s, {long / short:.1f}x K = 200 "
            f"(15x {verdict}), and {much:.0f} MB, {much / little:.1f}x"
        )

    web = SLOW.parameters["sources"][0]
    for name, changes in {
        "Poisson arrivals": {"sources": None, "arrivals": "poisson(432/251)"},
        "10 like sources": {"sources": [web | {"rate": 1, "count": 10}]},
        "4 unlike sources": {"sources": [web | {"rate": rate} for rate in (1, 2, 3, 4)]},
    }.items():
        taken = seconds(partial(drops, SLOW, 25, buffer=200, **changes), repeats=2)
        print(f"{name}, K = 200, 25 digits: {taken:.2f} s")


if __name__ == "__main__":
    main()
