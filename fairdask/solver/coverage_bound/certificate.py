"""A proven bound on the coverage, or on the trimmed alpha."""

from typing import NamedTuple

from fairdask.core.jit import Floats
from fairdask.core.points import Points


class CoverageCertificate(NamedTuple):
    """A proof that every allowed plan leaves some weight out of reach.

    Attributes
    ----------
    bound
        The share of the counted weight that no plan passes, or the trimmed alpha that none gets below.
    witnesses
        The points that have a price. There are none for a share of 1 or an alpha of 0.
    price
        The price of each witness, as a share of all the weight that counts.
    spread
        If each witness stands for the points that are nearest to it, the longest trip from one of those to
        it. It is None if each witness stands for itself alone.
    stopped_early
        Whether a deadline ended the search. The bound is proven all the same.
    """

    bound: float
    witnesses: Points
    price: Floats
    spread: Floats | None = None
    stopped_early: bool = False
