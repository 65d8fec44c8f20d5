"""The quotas as the annealing in `median_swaps` keeps them: what is left of each, and the price of money."""

from __future__ import annotations

from typing import NamedTuple

from fairdask.core.jit import Floats, Ints, inlined
from fairdask.solver.quotas import MONEY, OPENINGS

_PRICE_STEP = 1.03  # Once a period, the price of money is multiplied or divided by this.
_PRICE_RANGE = (1e-30, 1e30)


class QuotaTerms(NamedTuple):
    """The quotas that every swap must keep: on the sites that open, and on the money that they cost.

    A test alone would never give up two cheap sites for a dear one. So money also has a price, which rises
    while swaps fail for lack of money, and falls otherwise. The sites' bonuses are overwritten with it, and
    then only guide the search: they do not count in the total.

    Attributes
    ----------
    opens, cost
        What each site uses of the two quotas.
    limit
        The most that the open sites may use of each.
    price
        Its one item is what a unit of money is worth, in the table's unit. It is updated in place.
    """

    opens: Floats
    cost: Floats
    limit: Floats
    price: Floats


class Room(NamedTuple):
    """What is left of the quotas, and the center that is least missed of those that use an opening."""

    openings: float
    money: float
    least_missed_new: int


@inlined
def room_left(quotas: QuotaTerms, chosen: Ints, least_missed_new: int) -> Room:
    """It is added up afresh, so that no rounding builds up."""
    openings = quotas.limit[OPENINGS]
    money = quotas.limit[MONEY]
    for site in chosen:
        openings -= quotas.opens[site]
        money -= quotas.cost[site]
    return Room(openings, money, least_missed_new)


@inlined
def update_price(quotas: QuotaTerms, bonus: Floats, money_was_short: bool) -> int:
    """Move the price of money, if it has one, and charge each site for its cost. Returns the work."""
    if quotas.price[0] == 0:
        return 0
    lowest, highest = _PRICE_RANGE
    factor = _PRICE_STEP if money_was_short else 1 / _PRICE_STEP
    quotas.price[0] = min(max(quotas.price[0] * factor, lowest), highest)
    for site in range(len(bonus)):
        bonus[site] = -quotas.price[0] * quotas.cost[site]
    return len(bonus)
