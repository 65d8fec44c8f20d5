"""The search for the highest bound at which the market's prices sum to more than the sites to place."""

import time

from fairdask.algorithms.bound.market import Market, Quote
from fairdask.algorithms.bound.prices import UNIT, proves

_SLOPE = 2.5  # The sites needed go about as the bound to the power of minus this.
_OVERESTIMATE = 1.01  # While exploring, the sites lag behind the witnesses.
_PRECISION = 0.0005
_MOST_ROUNDS = 40  # Of exploring, and again of settling.


class Allowance:
    """A budget of work. A deadline, where it is the tighter, shrinks every phase alike."""

    def __init__(self, work: float, deadline: float | None) -> None:
        self._work, self._start, self._deadline = work, time.time(), deadline
        self.cut_short = False

    def covers(self, work: int, share: float = 1.0) -> bool:
        """Whether less than this share of the allowance is spent."""
        if work >= share * self._work:
            return False
        if self._deadline is None or time.time() < self._start + min(share, 1) * (
            self._deadline - self._start
        ):
            return True
        self.cut_short = True
        return False


class Search:
    """Looks above `low`, which is known, up to `high`, which cannot be passed."""

    def __init__(self, market: Market, budget: int, low: float, high: float, allowance: Allowance) -> None:
        self._market, self._budget, self._allowance = market, budget, allowance
        self._low, self._high = low, high
        self._best: Quote | None = None

    def run(self) -> Quote:
        """The best proof over the pool or, if none was reached, the last prices."""
        quote = self._settle(self._explore())
        self._climb()
        return self._best or quote

    def _trade(self, bound: float) -> tuple[float, Quote]:
        estimate, quote = self._market.trade(bound)
        if bound > self._low and proves(quote.units, self._budget):
            self._best, self._low = quote, bound
        return estimate, quote

    def _may_go_on(self, share: float) -> bool:
        return self._low < self._high and self._allowance.covers(self._market.work, share)

    def _toward(self, bound: float, value: float) -> float:
        """Where the value would meet the budget, if that is not far."""
        return bound * min(max(value / self._budget, 0.8), 1.25) ** (1 / _SLOPE)

    def _clip(self, bound: float) -> float:
        return min(max(bound, self._low * (1 + _PRECISION)), self._high)

    def _explore(self) -> float:
        """Gather witnesses while the bound follows the estimate."""
        bound = self._clip(0.95 * min(self._high, 1.2))
        for done in range(_MOST_ROUNDS):
            self._market.add_witnesses(bound)
            estimate, _ = self._trade(bound)
            if done >= 2:  # The first estimates rest on too few witnesses.
                bound = self._clip(self._toward(bound, estimate / _OVERESTIMATE))
            if not self._may_go_on(0.45):
                break
        return bound

    def _settle(self, bound: float) -> Quote:
        """With the witnesses fixed, gather sites and give way until the prices are a proof."""
        least_step = _PRECISION
        for done in range(_MOST_ROUNDS):
            estimate, quote = self._trade(bound)
            value = int(quote.units.sum()) / UNIT
            if self._low >= bound or not self._may_go_on(1.1):
                break
            # Prices that hold lag behind the estimate, and mostly catch up.
            lag = 0.15 if done < 0.75 * _MOST_ROUNDS else 1.0
            expected = estimate + lag * (value - estimate)
            if expected <= self._budget * (1 + 1e-4):
                bound = self._clip(min(self._toward(bound, expected), bound / (1 + least_step)))
                least_step *= 1.4
        return quote

    def _climb(self) -> None:
        """Spend what is left on trials above the best proof: by growing steps, then by bisection."""
        step, failed = 4 * _PRECISION, None
        while self._may_go_on(0.7) and (failed is None or failed > self._low * (1 + 2 * _PRECISION)):
            bound = self._clip(self._low * (1 + step)) if failed is None else (self._low * failed) ** 0.5
            if self._holds(bound):
                step *= 2
            else:
                failed = bound

    def _holds(self, bound: float) -> bool:
        estimate = 0.0
        for _ in range(_MOST_ROUNDS // 2):
            if estimate <= self._budget * (1 + 1e-4) and not self._market.add_witnesses(bound) and estimate:
                break
            estimate, _ = self._trade(bound)
            if self._low >= bound or not self._may_go_on(1.0):
                break
        return self._low >= bound
