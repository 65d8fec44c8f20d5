"""The sparse table of trips that the annealing works on, from a sample's rows to the sites on offer."""

from __future__ import annotations

import math

import numpy as np
from scipy import sparse

from fairdask.core.jit import Floats, Ints
from fairdask.core.points import inverse
from fairdask.solver.capacity.parameters import SampleParams, Stage
from fairdask.solver.quotas import Quotas
from fairdask.solver.search.coreset import Coreset, net_rows
from fairdask.solver.search.tables import estimate_pairs, sites_for_stranded, with_more_points

_HEADROOM = 1.01  # A table holds the trips within this many times the target that it is built for.
_RANGE = 1.08  # A table serves the targets that lie down to this factor below its own alpha.
_SPREAD_SITES_PER_CENTER = 400  # At most so many sites for each center are on offer all over the map.
_ENTRY_WORK = 4  # Building an entry of the table counts as this much work.


class TripTable:
    """The trips in reach at about one target. It is built anew when the target has moved too far.

    The table's *places* are the existing centers, followed by the sites on offer. The attributes exist once
    `build` has been called. The methods that change the table return the work that they have done.

    Attributes
    ----------
    places
        The position of each place.
    trips
        The trips in reach, with shape (places, rows).
    nearest_place
        For each row, the place nearest to it.
    neighbours
        For each place, a line of the places nearest to it, itself included.
    longest_trip
        The longest trip in the table when its places were last changed.
    """

    places: Floats
    trips: sparse.csr_array
    nearest_place: Ints
    neighbours: Ints
    longest_trip: float

    def __init__(
        self, coreset: Coreset, point: Ints, params: SampleParams, stage: Stage, n_centers: int
    ) -> None:
        """`point` has the coreset's point of each row."""
        self._coreset = coreset
        self._point = point
        self._params = params
        self._stage = stage
        self._n_existing = len(coreset.problem.existing)
        self._alpha = -math.inf  # There is no table yet, not even for a target of 0.
        self._bonus = np.zeros(len(coreset.sites.key))

        # Today's sites are always on offer, so that one closure can be exchanged for another.
        self._sites_of_today = np.zeros(0, np.int64)
        if coreset.problem.may_close:
            self._sites_of_today = np.flatnonzero(coreset.quotas.exists)

        self._spread_sites = np.arange(len(coreset.sites.key))
        if len(self._spread_sites) > params.few:
            self._spread_sites = net_rows(
                coreset.metric,
                coreset.sites.position,
                coreset.site_scale,
                stage.site_spacing,
                most=_SPREAD_SITES_PER_CENTER * n_centers,
            )

    @property
    def bonus(self) -> Floats:
        """For each place, the cost that is saved while it has a center."""
        return np.concatenate([np.zeros(self._n_existing), self._bonus[self._offered]])

    @property
    def quotas(self) -> Quotas:
        """What each place would use of the quotas. The existing centers use nothing."""
        of_offered = self._coreset.problem.quotas_at(self.places[self._n_existing :])
        return of_offered._replace(use=np.pad(of_offered.use, ((self._n_existing, 0), (0, 0))))

    @property
    def places_of_today(self) -> Ints:
        """The places of the sites that exist today and may close."""
        return self._n_existing + np.flatnonzero(np.isin(self._offered, self._sites_of_today))

    def favour(self, sites: Ints, bonus: float) -> None:
        """Give each of these sites of the coreset a bonus, and offer them in every table built from now."""
        self._bonus[sites] = bonus
        self._spread_sites = np.union1d(self._spread_sites, sites)

    def places_of(self, new_centers: Ints) -> Ints:
        """The places of all the centers, given the coreset's sites of the new ones."""
        new_places = self._n_existing + inverse(self._offered)[new_centers]
        return np.concatenate([np.arange(self._n_existing), new_places])

    def sites_of(self, places: Ints) -> Ints:
        """The coreset's sites of the new centers, given the places of all the centers."""
        return self._offered[places[self._n_existing :] - self._n_existing]

    def serves(self, target: float) -> bool:
        """Whether the table has every trip in reach at this target, and not many more."""
        return target <= self._alpha <= target * _RANGE

    def build(self, target: float, new_centers: Ints) -> int:
        """Build the table for a target, with sites all over the map and more near these centers' sites."""
        coreset = self._coreset
        self._alpha = target * _HEADROOM
        wanted = self._spread_sites
        if self._stage.near_sites:
            near = coreset.sites_near(coreset.sites.position[new_centers], self._stage.near_sites)
            wanted = np.union1d(wanted, near)

        self._index = coreset.metric.index(coreset.sites.position[wanted])
        n_pairs = estimate_pairs(self._point, self._trips_from)
        stride = max(math.ceil(n_pairs / self._params.most_pairs), 1)
        needed = np.concatenate([new_centers, np.flatnonzero(self._bonus), self._sites_of_today])
        return self._offer(np.union1d(wanted[::stride], needed))

    def add_rows(self, point: Ints) -> int:
        """Add a row for each of these points of the coreset."""
        nearest = self._index.nearest(self._coreset.points.position[point]).label
        self._point = np.concatenate([self._point, point])
        self.nearest_place = np.concatenate([self.nearest_place, nearest])
        self.trips = with_more_points(self.trips, self._trips_from(point))
        work = self.trips.nnz
        return work + self._offer_to_stranded()

    def _trips_from(self, point: Ints) -> sparse.csr_array:
        """The trips in reach from these points to the places of the index, with shape (places, points)."""
        coreset = self._coreset
        return self._index.trips(coreset.points.position[point], coreset.reach(point, self._alpha))

    def _offer(self, sites: Ints) -> int:
        """Fill the table with these sites of the coreset, and any more that some row cannot do without."""
        coreset = self._coreset
        self._offered = sites[coreset.metric.locality_order(coreset.sites.position[sites])]
        self.places = coreset.problem.with_existing(coreset.sites.position[self._offered])
        self._index = coreset.metric.index(self.places)
        self.trips = self._trips_from(self._point)
        self.nearest_place = self._index.nearest(coreset.points.position[self._point]).label
        self.longest_trip = self.trips.data.max(initial=0)
        neighbours = self._index.neighbors(self.places, self._params.neighbours_per_site + 1)
        self.neighbours = np.ascontiguousarray(neighbours)
        work = _ENTRY_WORK * self.trips.nnz
        return work + self._offer_to_stranded()

    def _offer_to_stranded(self) -> int:
        """Offer its nearest site to each row that has no place in reach at the table's lowest target."""
        coreset = self._coreset
        shortest_trip = self._index.nearest(coreset.points.position[self._point]).distance
        is_stranded = shortest_trip > coreset.reach(self._point, self._alpha / _RANGE)
        further = sites_for_stranded(coreset, self._point[is_stranded], self._offered)
        if len(further) == 0:
            return 0
        self._spread_sites = np.union1d(self._spread_sites, further)
        return self._offer(np.union1d(self._offered, further))
