"""The workload under gamma service, as a series that serves a whole curve at once.

In w = 1/(1 + scale s) the transform H(s) is w^shape, and the transform of the cdf is a sum of X_a w^a with

    X_1 = scale y_0,    X_a = X_(a-1) (I - scale D0) - X_(a-1-shape) scale D1.

Each w^a inverts to a gamma density. The sum cancels by about exp(2 rate t), which balls keep track of.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from flint import arb, arb_poly, fmpq

from numeric.arithmetic import Arithmetic, Array
from numeric.balls import to_flint
from numeric.mg1.expansion import MAX_LOSS, poisson_reach
from numeric.mg1.service import GammaService, Service


class GammaSeries:
    """For times up to `horizon`, where no phase is left faster than `rate`."""

    method = "series of gamma densities"

    def __init__(self, service: Service, rate: float, horizon: Any) -> None:
        assert isinstance(service, GammaService)
        self.shape, self.scale = (fmpq(x.p, x.q) for x in (service.shape, service.scale))
        self.reach, self.stages = 2 * rate * float(horizon), float(horizon / self.scale)
        self.loss = math.ceil(self.reach / math.log(10))

    @staticmethod
    def applies(service: Service) -> bool:
        return isinstance(service, GammaService) and service.shape.is_Rational and service.scale.is_Rational

    def _extent(self, digits: int) -> tuple[int, int]:
        """The highest power a that counts, and how many fractional parts the powers have."""
        degree = poisson_reach(self.reach + self.stages, digits - self.stages / math.log(10)) + 1
        return degree, min(int(self.shape.q), int((degree / (1 + self.shape)).floor()) + 1)

    def work(self, digits: int, phases: int, points: int) -> float:
        """Roughly the microseconds that `cdf` takes."""
        if self.loss > MAX_LOSS or self.stages > 1e6:
            return math.inf
        degree, parts = self._extent(digits + self.loss)
        return degree * parts * (10 + phases**2 / 8 + points / 4) * (1 + (digits + self.loss) / 300)

    def cdf(
        self,
        balls: Arithmetic,
        times: Sequence[Any],
        D0: Array,
        D1: Array,
        idle: Array,
        mass: Array,
        density: Array,
    ) -> list[Array]:
        """For each time above 0: the mass up to it times `mass`, less the density at it times `density`."""
        scale, columns = arb(self.scale), mass.shape[1]
        staying, arriving = to_flint(balls.eye(len(D0)) - D0 * scale), to_flint(-D1 * scale)
        ends, degree = (to_flint(mass), to_flint(density / scale)), self._extent(balls.digits)[0]
        # Powers b = a - 1 are kept by their whole part, and then by their fractional part.
        rows: dict[int, dict[Any, Any]] = defaultdict(dict, {0: {fmpq(0): to_flint(idle)}})
        series: dict[Any, list[list[Any]]] = defaultdict(lambda: [[0] * degree for _ in range(2 * columns)])
        weights: dict[Any, Any] = {}  # 1/Gamma(b + 1), for the latest b with each fractional part
        for whole in range(degree):
            for part, row in rows.pop(whole).items():
                power = whole + part
                weights[part] = weights[part] / power if part in weights else arb(power + 1).rgamma()
                values = [*(row * ends[0]).entries(), *(row * ends[1]).entries()]
                for terms, value in zip(series[part], values, strict=True):
                    terms[whole] = value * weights[part]
                for later, moved in ((power + 1, row * staying), (power + 1 + self.shape, row * arriving)):
                    level, rest = rows[int(later.floor())], later - later.floor()
                    level[rest] = level[rest] + moved if rest in level else moved
        totals, points = balls.zeros(len(times), columns), [arb(t / self.scale) for t in times]
        for part, coefficients in series.items():
            for column in range(columns):
                below, slope = arb_poly(coefficients[column]), arb_poly(coefficients[columns + column])
                # The derivative of exp(-x) x^part slope(x), with the factor exp(-x) x^(part - 1) taken out.
                polynomial = (below + slope - slope.derivative()).left_shift(1) - slope * arb(part)
                totals[:, column] += [polynomial(x) * (x.log() * (part - 1) - x).exp() for x in points]
        size = [balls.norm(mass) + balls.norm(density) * (1 + degree / x) / scale for x in points]
        return [row + arb(0, (balls.eps * x * 100).upper()) for row, x in zip(totals, size, strict=True)]
