"""The tuning of the local search. A *spacing* is the width of a net's cells, as a share of the local radius.

Work is counted in the row operations of `search_cover`, of about 15 ns each; other costs are converted.
"""

from dataclasses import dataclass, replace

EPSILON = 1e-12  # A relative step that outweighs rounding, and little else.


@dataclass(frozen=True)
class CoresetParams:
    size: int = 1_000_000  # A demand up to this many points is held whole, and a net has about as many.
    spread_spacing: float = 0.1  # Of the sites that are on offer everywhere.
    sites_per_center: int = 400  # At most, among those.
    near_spacing: float = 0.025  # Of the sites that are offered beside a center.


@dataclass(frozen=True)
class ThresholdParams:
    first_step: float = 0.06  # The share by which the first target lies below the present alpha.
    least_step: float = 0.003  # Below this the step does not shrink, and a failure raises the target instead.
    shrink: float = 0.5  # What the step is multiplied by after a failure, or a success that came slowly.
    most_rise: float = 0.02  # The share by which failures may raise the target above the best alpha.
    patience: int = 200_000  # Work for each center before a target is given up.
    burst: int = 50_000  # Work for each center between two checks against the whole coreset.
    working_spacing: float = 0.5  # Of the points that are covered from the start, and of those added later.
    near_sites: int = 48  # Offered beside each center.


@dataclass(frozen=True)
class ShorteningParams:
    rounds: int  # At most. In each, every center may move once.
    least_saving: float = 1e-4  # The share of all travel that a round must save for another to follow.
    near_sites: int = 16  # That a center may move to in one round.
    cost_spacing: float = 0.08  # Of the net on which the mean trip is measured, where the points are many.


@dataclass(frozen=True)
class AnnealingParams:
    """Temperatures and penalties are shares of what the trips to one center cost."""

    work: float  # Steps of `anneal`, of about 4 ns each, for each unit of a threshold search's work.
    searches: int = 2  # Side by side.
    spacing: float = 0.16  # Of the nets of points and of sites.
    most_pairs: int = 16_000_000  # Of a point and a site in its reach. The nets are coarsened to about this.
    violated_spacing: float = 0.25  # Of the points that join after a burst.
    near_sites: int = 24  # Offered beside each center, in the colder half.
    hot: float = 0.02
    mild: float = 0.002  # The start of a search that is to stay near its layout.
    cold: float = 0.0005
    inertia: float = 0.01  # What a move must gain during a repair that is to move few centers.
    bursts: int = 48  # After each, the layout is checked against the whole coreset.
    bursts_per_table: int = 12  # Between two choices of the sites near the centers.
    repairs: int = 64  # Further short bursts, while the cap is broken.
    period: int = 16  # Steps for each center between two changes of the penalties.
    rise: float = 3.0  # Of the penalty of a point beyond the cap, in temperatures.
    growth: float = 1.5  # Of the same, as a factor, during repairs.
    decay: float = 0.9995  # Of the penalty of a point within the cap.


ESTIMATE = AnnealingParams(
    0.3, 1, spacing=0.3, hot=0.012, cold=0.001, bursts=16, bursts_per_table=8, repairs=32
)


@dataclass(frozen=True)
class LocalSearchParams:
    work: float  # Of one search in one round, for 100 centers.
    searches: tuple[int, ...]  # Side by side in each round. The best of one round go on to the next.
    depths: tuple[float, ...]  # Of each separation pass: points this share below alpha join the coreset too.
    shortening: ShorteningParams
    least_work: float = 1e7  # However few the points and centers.
    exact_pairs: int = 10_000  # Up to this many pairs of a point and a site, the exact method is quicker.
    repairs: int = 10  # Further passes allowed for meeting a constraint on points outside the coreset.
    nearby_step: float = 0.001  # The `least_step` of the searches between the passes.
    repair_depth: float = 0.05  # At least, of a separation pass while some trip is too long.
    search_time: float = 0.65  # The share of a time limit that the searches take, if later steps need some.
    coreset: CoresetParams = CoresetParams()
    threshold: ThresholdParams = ThresholdParams()
    annealing: AnnealingParams = AnnealingParams(work=5)

    def work_for(self, n_centers: int, n_points: int) -> float:
        """Work grows with the centers, though less than in step, unless the points are too few to need it."""
        hundreds = n_centers / 100
        by_centers = max(min(hundreds, hundreds**0.7, 2 * hundreds**0.1), 0.05 * hundreds, 0.1)
        return max(self.work * min(by_centers, n_points / 5000), self.least_work)


EFFORTS = {
    "quick": LocalSearchParams(
        0.4e8, (1,), (0.1, 0.0), ShorteningParams(4), annealing=replace(ESTIMATE, work=5)
    ),
    "normal": LocalSearchParams(5e8, (2,), (0.12, 0.08, 0.05, 0.025, 0.0), ShorteningParams(12)),
    "thorough": LocalSearchParams(
        7e8,
        (8, 4, 2, 2),
        (0.12, 0.1, 0.06, 0.04, 0.02, 0.0),
        ShorteningParams(30),
        annealing=AnnealingParams(work=25, searches=4),
    ),
}
