"""The options that say what is asked, and how the answer is sought."""

from __future__ import annotations

from dataclasses import dataclass

from fairdask import values
from fairdask.config import kinds
from fairdask.config.declaration import (
    FIRST_RELEASE,
    READING_COMMANDS,
    RUN_ALONE,
    SECOND_RELEASE,
    Effect,
    OptionGroup,
    option,
)
from fairdask.config.kinds import Kind
from fairdask.mentions import mention

MAX_K = 200_000
METHODS = ("refined", "paper", "two-fair", "exact")
SEARCHING_METHODS = ("refined", "exact")  # The paper's two methods know no constraint but k.
EFFORTS = ("quick", "normal", "thorough")


@dataclass(frozen=True, kw_only=True)
class ProblemOptions(OptionGroup):
    """How many centers there are, where they may stand, and what a layout must keep to."""

    help_section = "Problem"
    usual_commands = RUN_ALONE

    # The values ascend.
    k: tuple[int, ...] = option(
        Kind(parse=values.numbers_of_centers(MAX_K), metavar="K", accepts="int | Sequence[int]"),
        default=(),
        help="How many centers. Several, as in 50,100,200, give one result each and a table.",
        help_for={
            "evaluate": "The k that sets the radii. Default: the number of sites.",
            "inspect": "Point out stacks that force a center.",
            "demo": "How many centers. Default: 50.",
        },
        doc="How many centers, with the existing ones.",
        in_signature=True,
        commands=(*READING_COMMANDS, "demo"),
        effect=Effect.NUMBER_OF_CENTERS,
        since=FIRST_RELEASE,
        recorded_after="out",
    )
    existing: str | None = option(
        kinds.TABLE,
        help="The facilities of today. They count toward k, and stay unless a site rule says otherwise.",
        doc="The facilities of today, which count toward k; or an earlier result for its centers.",
        methods=SEARCHING_METHODS,
        effect=Effect.FILE,
        since=FIRST_RELEASE,
        file_slot=2,
    )
    candidates: str | None = option(
        kinds.TABLE,
        help="The only sites where a new center may go.",
        methods=SEARCHING_METHODS,
        effect=Effect.FILE,
        since=FIRST_RELEASE,
        file_slot=3,
    )
    centers: str | None = option(
        kinds.TABLE,
        help="The sites to score, or a result folder for its centers.",
        in_signature=True,
        commands=("evaluate",),
        effect=Effect.FILE,
        since=FIRST_RELEASE,
        file_slot=4,
    )
    # The value is in the unit of the trips: metres, minutes, or the input's own.
    max_distance: float | None = option(
        kinds.TRIP,
        help="The longest trip allowed, such as 25km, 15mi or, by car or on foot, 15min.",
        methods=SEARCHING_METHODS,
        since=FIRST_RELEASE,
    )
    # The values ascend. A text such as "+5%" is one cap above the least alpha.
    max_ratio: tuple[float, ...] | str | None = option(
        Kind(parse=values.caps, metavar="RATIO", accepts="float | str | Sequence[float]"),
        help="Seek the shortest mean trip with alpha at most this, such as 1.15, or +5% for so much above "
        "the least alpha. Several numbers give one result each.",
        in_signature=True,
        methods=SEARCHING_METHODS,
        since=SECOND_RELEASE,
    )
    # The value is a weight, or with "%" a share of the total weight over k.
    capacity: str | None = option(
        Kind(parse=values.capacity, metavar="LOAD", accepts="float | str"),
        help="The most that a center may serve: a weight such as 5000, or 125% of an even load.",
        commands=("run", "evaluate"),
        methods=("refined",),
        since=SECOND_RELEASE,
    )

    @property
    def caps(self) -> tuple[float, ...]:
        """The caps on alpha that are given as numbers."""
        return self.max_ratio if isinstance(self.max_ratio, tuple) else ()

    @property
    def cap_rise(self) -> float | None:
        """The share by which the cap is to lie above the least alpha, if it is given that way."""
        if not isinstance(self.max_ratio, str):
            return None
        return float(self.max_ratio.removesuffix("%")) / 100


@dataclass(frozen=True, kw_only=True)
class SearchOptions(OptionGroup):
    """The method, how hard it searches, and the earlier result that it keeps to."""

    help_section = "Method"
    usual_commands = RUN_ALONE

    method: str = option(
        kinds.one_of(METHODS),
        default="refined",
        help="Default: refined.",
        doc="The algorithm.",
        commands=("run", "demo"),
        ignored_elsewhere=True,
        since=FIRST_RELEASE,
    )
    effort: str = option(
        kinds.one_of(EFFORTS),
        default="normal",
        help="The search's budget of work. Default: normal.",
        commands=("run", "compare", "demo"),
        ignored_elsewhere=True,
        since=FIRST_RELEASE,
    )
    # The value is in seconds.
    time_limit: float | None = option(
        kinds.DURATION,
        help="End the search after 90s, 5m or 1h, with the best layout so far.",
        commands=("run", "compare"),
        ignored_elsewhere=True,
        since=FIRST_RELEASE,
    )
    seed: int = option(
        kinds.whole_number(least=0),
        default=0,
        help="One seed gives one result on any cluster. Default: 0.",
        commands=("run", "compare"),
        ignored_elsewhere=True,
        since=FIRST_RELEASE,
    )
    previous: str | None = option(
        Kind(parse=values.path, metavar="RESULT", accepts="Path"),
        help="Keep this earlier result's centers, unless moving them gains enough.",
        methods=("refined",),
        effect=Effect.FILE,
        since=FIRST_RELEASE,
        file_slot=5,
    )
    margin: float = option(
        Kind(parse=values.non_negative, metavar="GAIN", accepts="float"),
        default=0.02,
        help=f"With {mention('previous')}: the gain in alpha, or with {mention('max_ratio')} the share of "
        "the mean trip, that is worth a move. Default: 0.02.",
        ignored_elsewhere=True,
        since=FIRST_RELEASE,
    )
