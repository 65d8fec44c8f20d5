"""Each forgery of a plan's figures fails the check that is meant to catch it."""

import shutil

import pytest

from tests.forgeries import cell, failures, frame, nudge, summary, text, without
from tests.plan_oracle import evaluate_plan

PART = "assignments/part-00000.parquet"
ASKED_FOR = "the summary has the figures that were asked for"
SITE_CHANGES = "the site changes hold"
LISTED = "the subgroups are listed, the worst off first"


def within(part, **changes):
    """Forge some figures of one part of the summary."""

    def edit(stated):
        return stated | {key: new(stated[key]) if callable(new) else new for key, new in changes.items()}

    return summary(**{part: edit})


def first_subgroup(key):
    return summary(subgroups=lambda all_: [all_[0] | {key: nudge(all_[0][key])}, *all_[1:]])


def group_share(out):
    heading, first, *rest = (out / "groups.csv").read_text().splitlines()
    cells = first.split(",")
    cells[heading.split(",").index("share_within")] = "0.999"
    (out / "groups.csv").write_text("\n".join([heading, ",".join(cells), *rest]))


def drop_last_line(name):
    return lambda out: (out / name).write_text("\n".join((out / name).read_text().splitlines()[:-1]))


QUICK = [
    (within("impact", weight_farther=nudge), "the gains and losses hold"),
    (within("coverage", share=nudge), "the coverage holds"),
    (first_subgroup("p90_distance"), "the subgroups' figures hold"),
    (text("site_changes.csv", "closed", "kept"), SITE_CHANGES),
    (cell(PART, "ignored", lambda flag: not flag), "the worst served are flagged as ignored"),
]
IMPACT = ["weight_nearer", "mean_gain", "mean_loss", "max_loss"]
COVERAGE = ["standard", "weight", "share_twice", "share_before"]
SUBGROUP = ["weight", "mean_distance", "mean_ratio", "worst_ratio", "mean_distance_before", "weight_farther"]
THOROUGH = [
    *((within("impact", **{key: nudge}), "the gains and losses hold") for key in IMPACT),
    *((within("coverage", **{key: nudge}), "the coverage holds") for key in COVERAGE),
    *((first_subgroup(key), "the subgroups' figures hold") for key in SUBGROUP),
    *((summary(**{key: None}), ASKED_FOR) for key in ["impact", "coverage", "subgroups", "before"]),
    (within("impact", weight_cut_off=1), "the gains and losses hold"),
    (within("impact", n_closed=1), "the summary names the sites that open and close"),
    (within("impact", opened=["Dale"]), "the summary names the sites that open and close"),
    (within("before", mean_distance=nudge), "the figures for the baseline's sites hold"),
    (within("coverage", counted="old"), "the coverage holds"),
    (within("options", standard=None), ASKED_FOR),
    (within("options", cover=0.99), "the share that was asked for is reached"),
    (within("options", baseline=None, existing="today.csv"), "the baseline is the existing sites"),
    (within("options", ignore_worst=0.01), "no more are ignored than was allowed"),
    (within("options", ignore_worst=0.2), "the trimmed alpha is the least that the others keep"),
    (within("options", max_distance=30.0), "nobody is beyond the longest trip allowed"),
    (summary(trimmed_alpha=nudge), "the trimmed alpha is the least that the others keep"),
    (summary(trimmed_alpha=lambda alpha: alpha * 0.999), "no more are ignored than was allowed"),
    (within("ignored", n_rows=1), "the ignored rows' figures hold"),
    (within("ignored", examples=[]), "the worst ignored rows are listed"),
    (drop_last_line("ignored.csv"), "the worst ignored rows are listed"),
    (summary(subgroups=lambda all_: all_[1:]), LISTED),
    (summary(subgroups=lambda all_: [all_[1], all_[0], *all_[2:]]), LISTED),
    (text("subgroups.csv", "old,", "old,1"), "subgroups.csv agrees with the summary"),
    (cell(PART, "subgroup_old", lambda count: count + 1), "the subgroups' figures hold"),
    (cell(PART, "distance_before", lambda trip: trip + 1), "trips before are to the baseline's nearest site"),
    (cell(PART, "sites_within", lambda count: (count + 1) % 3), "the sites within the standard are counted"),
    (frame("baseline.parquet", lambda sites: sites[:3]), "trips before are to the baseline's nearest site"),
    (without("baseline.parquet"), "the files are well formed"),
    (text("site_changes.csv", "closed,", "closed,1"), SITE_CHANGES),
    (text("site_changes.csv", "Green", "Grey"), SITE_CHANGES),
    (drop_last_line("site_changes.csv"), SITE_CHANGES),
    (group_share, "the groups' figures hold"),
]


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    out = tmp_path_factory.mktemp("plan") / "out"
    evaluate_plan(out)
    return out


def test_the_plan_holds(plan):
    assert failures(plan) == {}


@pytest.mark.parametrize(
    ("tamper", "check"), [*QUICK, *(pytest.param(*case, marks=pytest.mark.slow) for case in THOROUGH)]
)
def test_a_forgery_fails(plan, tmp_path, tamper, check):
    out = shutil.copytree(plan, tmp_path / "out")
    tamper(out)
    assert failures(out, sample=1, seed=0).get(check)
