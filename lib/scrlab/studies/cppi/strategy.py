"""Constant proportion portfolio insurance: a fund that holds a multiple of its cushion in a risky asset.

The cushion is the fund less a floor, which grows at the riskless rate. Time is in years, and rates are continuous.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scrlab.compute import Array, compiled, inlined
from scrlab.errors import InputError


@dataclass(frozen=True)
class Schedule:
    """`count` steps of one length from today, and then perhaps a shorter one."""

    step: float
    count: int
    stub: float = 0.0

    @classmethod
    def every(cls, step: float, horizon: float) -> "Schedule":
        """A step stands for a whole fraction of the horizon if it is within 0.1% of it, or is it to three digits.

        So 0.0833 is a month and 0.0192 a week, and neither leaves a last step of a few hours.
        """
        count = max(round(horizon / step), 1)
        rounded = step == float(f"{horizon / count:.3g}")
        if step > horizon or rounded or abs(count * step - horizon) <= 1e-3 * horizon:
            return cls(horizon / count, count)
        count = math.floor(horizon / step)
        return cls(step, count, horizon - count * step)

    @property
    def parts(self) -> list[tuple[float, int]]:
        """Each length of step, and how many have it."""
        return [(self.step, self.count)] + ([(self.stub, 1)] if self.stub else [])

    @property
    def lengths(self) -> list[float]:
        return [length for length, count in self.parts for _ in range(count)]

    @property
    def dates(self) -> Array:
        """The end of each step."""
        return np.minimum(self.step * np.arange(1.0, len(self.lengths) + 1), self.horizon)

    @property
    def horizon(self) -> float:
        return self.step * self.count + self.stub

    @property
    def quarters(self) -> list[int]:
        """The steps in which each quarter of the horizon ends."""
        return sorted({int(np.searchsorted(self.dates, self.horizon * (k / 4 - 1e-9))) for k in (1, 2, 3, 4)})


@dataclass(frozen=True)
class Cppi:
    multiplier: float
    fund: float  # today
    floor: float  # today
    rate: float
    cost: float = 0.0  # a share of each purchase and sale of the asset, the first and the last included
    borrows: bool = True  # if not, it holds at most the whole fund in the asset

    @property
    def all_in(self) -> "Cppi":
        """Buy and hold. With no floor and a multiplier of 1, the cushion is the whole fund, all in the asset."""
        return Cppi(1, self.fund, 0, self.rate)

    def floor_at(self, time: ArrayLike) -> Array:
        return self.floor * np.exp(self.rate * np.asarray(time, dtype=float))

    def fatal_return(self, dt: float) -> float:
        """The log-return over `dt` at or below which the cushion is gone: ln((1 - 1/m) / (1 - cost)) + r dt."""
        if not self.borrows:
            raise ValueError("Without borrowing, the return that ends the cushion depends on the path.")
        if self.multiplier <= 1:
            return -math.inf
        return math.log1p(-1 / self.multiplier) - math.log1p(-self.cost) + self.rate * dt

    def cushions(self, schedule: Schedule, log_returns: Iterable[Array]) -> Iterator[Array]:
        """Each path's cushion at the end of each step, net of the cost of selling the asset.

        `log_returns` gives the paths' returns step by step. A cushion of zero or less is a breach: the fund then
        holds only bonds, and the deficit grows at the riskless rate.
        """
        floor = float(self.floor) if not self.borrows else math.inf
        for number, (dt, x) in enumerate(zip(schedule.lengths, log_returns, strict=True)):
            if number == 0:
                # The fund less the floor would round a small cushion away, so the cushion is what is kept.
                cushion, holding = np.full(len(x), float(self.fund - self.floor)), np.zeros(len(x))
            growth = math.exp(self.rate * dt)
            net = _advance(
                cushion, holding, np.exp(x), growth, floor, float(self.multiplier), float(self.cost)
            )
            if not max(net.max(), -net.min()) < 1e150:  # a standard error needs their squares
                raise InputError(
                    "The fund grows too large to compute. Lower cppi.multiplier or cppi.horizon."
                )
            yield net
            floor *= growth


@inlined
def _exposure(multiplier: float, base: float, holding: float, cost: float) -> float:
    """The E >= 0 that is `multiplier` times what is left of `base` after the trade: E = m (base - cost |E - H|)."""
    if base <= cost * holding:
        return 0.0
    charge = cost if multiplier * base >= holding else -cost
    return multiplier * (base + charge * holding) / (1 + multiplier * charge)


@compiled
def _advance(
    cushion: Array,
    holding: Array,
    returns: Array,
    growth: float,
    floor: float,
    multiplier: float,
    cost: float,
) -> Array:
    """Rebalance, and then let a step pass, in place. An infinite `floor` lifts the limit on borrowing."""
    net = np.empty_like(cushion)
    for path in range(len(cushion)):
        exposure = _exposure(multiplier, cushion[path], holding[path], cost)
        if floor < math.inf:
            exposure = min(exposure, _exposure(1.0, cushion[path] + floor, holding[path], cost))
        left = cushion[path] - cost * abs(exposure - holding[path])
        holding[path] = exposure * returns[path]
        cushion[path] = (left - exposure) * growth + holding[path]
        net[path] = cushion[path] - cost * holding[path]
    return net
