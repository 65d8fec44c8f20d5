"""The options that turn a layout into a plan: the rules on sites, the objective, and the baseline."""

from __future__ import annotations

from dataclasses import dataclass

from fairdask import values
from fairdask.config import kinds
from fairdask.config.declaration import JOB_COMMANDS, RUN_ALONE, Effect, OptionGroup, option
from fairdask.config.kinds import Kind
from fairdask.config.solving import MAX_K, SEARCHING_METHODS, ProblemOptions
from fairdask.mentions import mention

OBJECTIVES = ("fairness", "travel", "coverage")

_SITE_NAMES = Kind(parse=values.code, metavar="SITES", accepts="str | int | Sequence[str | int]")


@dataclass(frozen=True, kw_only=True)
class SiteRuleOptions(OptionGroup):
    """Which of today's sites may go, which sites must or must not be chosen, and what may be spent."""

    help_section = "Site rules"
    usual_commands = RUN_ALONE

    close: int | None = option(
        kinds.whole_number(least=0),
        help=f"Have so many sites fewer than {mention('existing')} has.",
        methods=SEARCHING_METHODS,
        needs="existing",
    )
    max_moves: int | None = option(
        kinds.whole_number(least=0),
        help="Let up to so many existing sites give way to new ones.",
        methods=SEARCHING_METHODS,
        needs="existing",
    )
    # An item may itself list several sites, with commas between them.
    require: tuple[str, ...] = option(
        _SITE_NAMES,
        default=(),
        help="Existing or candidate sites that the plan must have, by ID or name, as in A,B.",
        repeated=True,
        methods=SEARCHING_METHODS,
    )
    forbid: tuple[str, ...] = option(
        _SITE_NAMES,
        default=(),
        help="Existing or candidate sites that the plan must not have.",
        repeated=True,
        methods=SEARCHING_METHODS,
    )
    budget: float | None = option(
        Kind(parse=values.money, metavar="AMOUNT", accepts="float"),
        help=f"The most that the new sites may cost in all, by {mention('site_cost')}.",
        methods=SEARCHING_METHODS,
    )
    rollout: bool = option(
        kinds.SWITCH,
        default=False,
        help="Write rollout.csv: an order in which to open the new sites, with the figures after each.",
    )

    @property
    def may_close_sites(self) -> bool:
        """Whether the number of sites follows from today's."""
        return self.close is not None or self.max_moves is not None


@dataclass(frozen=True, kw_only=True)
class ObjectiveOptions(OptionGroup):
    """What a plan seeks, and the yardsticks by which it is measured."""

    help_section = "Objective"
    usual_commands = RUN_ALONE

    objective: str | None = option(
        kinds.one_of(OBJECTIVES),
        help="The least alpha, the shortest mean trip, or the most people within the standard. "
        f"Default: fairness, or travel with {mention('max_ratio')}.",
        methods=SEARCHING_METHODS,
    )
    reference_k: int | None = option(
        Kind(parse=values.whole(1, MAX_K), metavar="N", accepts="int"),
        help="Measure the radii as for so many sites, whatever k is.",
        commands=("run", "evaluate"),
        methods=SEARCHING_METHODS,
    )
    # The value is in the unit of the trips, as that of `max_distance` is.
    standard: float | None = option(
        kinds.TRIP,
        help="Count the people within this trip of a site, such as 5km or, by car or on foot, 8min.",
        commands=(*JOB_COMMANDS, "demo"),
    )
    cover: float | None = option(
        Kind(parse=values.share_to_reach, metavar="SHARE", accepts="float | str"),
        help="Find the fewest or cheapest new sites that bring this share, such as 90%, within the standard.",
        methods=SEARCHING_METHODS,
    )
    ignore_worst: float | None = option(
        Kind(parse=values.share_to_spare, metavar="SHARE", accepts="float | str"),
        help="Let this share of the weight, such as 0.1%, exceed alpha, the cap and the longest trip.",
        commands=("run", "evaluate"),
        methods=SEARCHING_METHODS,
    )


@dataclass(frozen=True, kw_only=True)
class BaselineOptions(OptionGroup):
    """What a plan is set beside."""

    help_section = "Gains and losses"

    baseline: str | None = option(
        kinds.TABLE,
        help=f"The sites, or the result, against which gains and losses are counted. "
        f"Default: {mention('existing')}.",
        commands=("run", "evaluate"),
        effect=Effect.FILE,
    )


@dataclass(frozen=True, kw_only=True)
class QuestionOptions(ObjectiveOptions, SiteRuleOptions, ProblemOptions):
    """All the options that say what the solver is asked."""

    @property
    def objective_name(self) -> str:
        """The objective that is asked for, by name or by the options that imply one."""
        if self.objective is not None:
            return self.objective
        if self.cover is not None:
            return "coverage"
        return "fairness" if self.max_ratio is None else "travel"

    @property
    def may_have_quotas(self) -> bool:
        """Whether a search may have to keep to a limit on the sites that open, or on their cost."""
        return bool(self.max_moves) or self.budget is not None or self.cover is not None

    @property
    def k_follows(self) -> bool:
        """Whether k is not given, and follows from other options."""
        has_rule_on_number = self.may_close_sites or self.budget is not None or self.cover is not None
        return has_rule_on_number and not self.k
