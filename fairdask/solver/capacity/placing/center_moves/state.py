"""The arrays of an annealing under capacities. As a center's number, the number of centers means "none"."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fairdask.core.jit import Floats, Ints, Mask
from fairdask.solver.columns import Numbers

_NO_LIMIT = 1 << 62  # This is the capacity of "no center", which takes the weight of the unserved rows.


class Rows(NamedTuple):
    """What the search knows of each row. It updates `penalty`, `center` and `trip` in place.

    Attributes
    ----------
    weight
        The load that the row puts on its center.
    reach
        The longest trip that serves the row. The table may hold longer ones.
    rate
        The cost of each unit of the row's trip.
    unit
        The cost of one unit of the row's penalty. It is positive if the row is required, and else zero.
    penalty
        What the row pays while it has no center in reach, in its units.
    center
        The row's center.
    trip
        The trip to that center, or `unserved_trip` if there is none. It is set anew before the first step.
    unserved_trip
        The trip that an unserved row pays for, beside its penalty. No trip in its reach is longer.
    near_site
        A site near the row.
    """

    weight: Ints
    reach: Floats
    rate: Floats
    unit: Floats
    penalty: Floats
    center: Numbers
    trip: Floats
    unserved_trip: Floats
    near_site: Ints


class Sites(NamedTuple):
    """What the search knows of each site, beside its column of the table.

    Attributes
    ----------
    capacity
        The weight that a center there may serve.
    unit
        The cost that a temperature of 1 stands for at the site. The scale is local, since the same trip means
        much in a town and little in the country.
    bonus
        The cost that is taken off while the site is open.
    neighbours
        The sites that lie one hop from each site, with shape (sites, neighbours).
    use
        What a center there uses of each quota, with shape (sites, 2).
    of_today
        The sites that exist today and may close. They use no quota.
    """

    capacity: Ints
    unit: Floats
    bonus: Floats
    neighbours: Ints
    use: Floats
    of_today: Ints


class Placed(NamedTuple):
    """The centers. The search updates the arrays in place.

    Attributes
    ----------
    site
        The site of each center.
    overload_penalty
        What further weight costs at each center when it is just full, for each even load of that weight. A
        last item of zero is for "no center".
    n_fixed
        The first so many centers do not move.
    quota_left
        What the centers leave of each quota. It is infinite where there is no limit.
    """

    site: Ints
    overload_penalty: Floats
    n_fixed: int
    quota_left: Floats


class Tuning(NamedTuple):
    """What the kernel needs beside a `Schedule`.

    Attributes
    ----------
    even_load
        The weight of all the rows over the number of centers.
    softness
        A center starts to pay for overload when its room is less than this share of an even load.
    overload_rise
        Once a period, the penalty of an overloaded center rises by this, in units of its site.
    overload_decay
        Once a period, the penalty of any other center is multiplied by this.
    jump_share
        The share of the moves that take a center to any site, and not to one near it.
    focus_share
        The share of the moves that are made near a broken constraint, while there is one.
    stops_when_feasible
        Whether the search ends at the first layout that breaks no constraint.
    rows_may_leave
        Whether a row leaves a center that moves away though it stays in reach, if another is then cheaper.
        That makes a try slower. Without it, no far move is ever accepted where the reaches are long.
    """

    even_load: float
    softness: float
    overload_rise: float
    overload_decay: float
    jump_share: float
    focus_share: float
    stops_when_feasible: bool
    rows_may_leave: bool = False

    def typed(self) -> Tuning:
        """The same tuning with each field of its declared type, so that the kernel is compiled only once."""
        return Tuning(
            even_load=float(self.even_load),
            softness=float(self.softness),
            overload_rise=float(self.overload_rise),
            overload_decay=float(self.overload_decay),
            jump_share=float(self.jump_share),
            focus_share=float(self.focus_share),
            stops_when_feasible=bool(self.stops_when_feasible),
            rows_may_leave=bool(self.rows_may_leave),
        )


# These are the items of `State.sums`.
N_UNSERVED = 0
COST = 1


class State(NamedTuple):
    """The arrays that last for one annealing.

    Attributes
    ----------
    is_open
        For each site, whether it has a center.
    best
        The centers' sites in the cheapest layout so far that breaks no constraint.
    excess
        For each center, its load less its capacity. An item for "no center" comes last, here and in `loss`.
    loss
        For each center, about how much the total would rise if it closed, as of the last period.
    sums
        The number of required rows that have no center, and the cost.
    troubled
        A site near each constraint that was broken in the last period. The rest of the array is unused.
    trip_to_new_site
        Scratch space: each row's trip to the site that is being tried. It is infinite between tries.
    moved_row, moved_from
        Scratch space: each row whose center the try has changed, in order, and the center that it left.
    """

    is_open: Mask
    best: Ints
    excess: Ints
    loss: Floats
    sums: Floats
    troubled: Ints
    trip_to_new_site: Floats
    moved_row: Numbers
    moved_from: Numbers

    @staticmethod
    def of(rows: Rows, sites: Sites, placed: Placed) -> State:
        """The state in which the rows have their present centers, and no site is marked as open yet."""
        n_rows = len(rows.weight)
        n_centers = len(placed.site)
        excess = -np.append(sites.capacity[placed.site], _NO_LIMIT)
        np.add.at(excess, rows.center, rows.weight)

        sums = np.empty(2)
        sums[N_UNSERVED] = np.count_nonzero(rows.unit[rows.center == n_centers])
        sums[COST] = cost_of(rows, sites, placed)
        return State(
            is_open=np.zeros(len(sites.capacity), np.bool_),
            best=np.full(n_centers, -1),
            excess=excess,
            loss=np.zeros(n_centers + 1),
            sums=sums,
            troubled=np.empty(n_rows + n_centers, np.int64),
            trip_to_new_site=np.full(n_rows, np.inf),
            moved_row=np.empty(n_rows, np.int32),
            moved_from=np.empty(n_rows, np.int32),
        )


def cost_of(rows: Rows, sites: Sites, placed: Placed) -> float:
    """The cost of the rows' present trips, less the bonuses of the centers' sites."""
    return float((rows.rate * rows.trip).sum() - sites.bonus[placed.site].sum())
