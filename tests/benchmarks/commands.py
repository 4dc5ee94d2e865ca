"""The wall time of whole commands, beside that of importing their libraries."""

import subprocess
import sys
import time

QDERIVE = [sys.executable, "-m", "derivations.cli"]


def wall(command, status=0, repeats=7):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        assert subprocess.run(command, capture_output=True, check=False).returncode == status
        times.append(time.perf_counter() - start)
    return min(times)


if __name__ == "__main__":
    imports = wall([sys.executable, "-c", "import sympy, scipy.linalg"])
    for sign, status, what in (("-", 0, "proved"), ("+", 1, "refuted and repaired")):
        taken = wall([*QDERIVE, "check", "mm1", "wait_mean", rf"\frac{{\rho}}{{\mu(1{sign}\rho)}}"], status)
        print(
            f"check, {what}: {taken:.2f} s, {taken / imports:.2f}x the imports' {imports:.2f} s (at most 2x)"
        )
    print(f"verify, all four papers: {wall([*QDERIVE, 'verify'], repeats=1):.0f} s (at most 60 s)")
