"""A refusal for too little room offers only a remedy that could work."""

from dataclasses import replace

import numpy as np
import pytest

import fairdask
from fairdask.errors import InfeasibleError
from fairdask.solver.capacity.shortages import check_total
from tests.solver.capacity.plan_cases import allowed_plans, question_of, random_case


@pytest.mark.parametrize(
    ("options", "remedy"),
    [
        ({"capacity": "125%"}, r"only 3 spot\(s\) to stand on"),
        ({"capacity": 20, "existing": [[0.0]]}, r"only 3 spot\(s\) to stand on"),
        ({"capacity": 25, "existing": [[0.0]]}, "Every site is in use"),
    ],
)
def test_the_remedy_offers_no_more_centers_than_there_are_spots(options, remedy):
    homes = np.arange(99.0)[:, None] % 3
    with pytest.raises(InfeasibleError, match=remedy) as refusal:
        fairdask.solve(homes, 10, effort="quick", **options)
    assert "would do" not in str(refusal.value)


def refusal_of(case):
    """The message that refuses the case for too little room in all, or None."""
    question = question_of(case)
    try:
        check_total(question.assignment.capacities, question.problem, n_points=len(case.weight))
    except InfeasibleError as error:
        return str(error)
    return None


def test_no_total_that_some_plan_holds_is_refused_and_without_a_budget_every_other_is():
    for seed in range(33):
        case = random_case(seed)
        most = int(max(case.capacity[list(plan)].sum() for plan in allowed_plans(case)))
        just_enough = np.r_[np.ones(8, np.int64), most - 8]
        assert refusal_of(replace(case, weight=just_enough)) is None
        if "budget" not in case.rules:
            too_much = np.r_[np.ones(8, np.int64), most - 7]
            assert f"at most {most} in all" in refusal_of(replace(case, weight=too_much))


@pytest.mark.parametrize(
    ("rules", "total", "remedy"),
    [
        ({"close": 3}, 21, "Close fewer, by at least 2; or raise the capacities."),
        ({"close": 1}, 41, "Even with no closure they would hold too little"),
        ({"max_moves": 1}, 60, "Allow at least 1 more move(s); or raise k; or raise the capacities."),
        ({"budget": 5}, 81, "more. Raise the budget; or raise the capacities."),
        ({"budget": 5, "k": 5}, 61, "Raise the budget; or raise k; or raise the capacities."),
    ],
)
def test_the_remedy_names_the_rule_that_must_give_way(rules, total, remedy):
    """Each of today's four sites holds 10. Each of four candidates holds 20, and costs 2."""
    case = replace(
        random_case(0),
        rules=rules,
        weight=np.r_[np.ones(8, np.int64), total - 8],
        own_capacity=np.r_[np.full(4, 10.0), np.full(5, 20.0)],
        price=np.r_[np.zeros(4), np.full(5, 2.0)],
    )
    assert remedy in refusal_of(case)
