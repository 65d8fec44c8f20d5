"""The flags of each command, made from the declared options.

Their values arrive as text. `config.Job` parses them, as it does the values of a job file.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import click

from fairdask import mentions
from fairdask.cli.flag import Flag
from fairdask.cli.repeats import check_repeats
from fairdask.config import Job, Option
from fairdask.config.declaration import listed_options

# The help lists its sections in this order. None stands for any section that is not named here.
_SECTIONS = ("Problem", "Method", "Roads", "Districts", "Input", None, "Execution", "Output")

# These flags belong to the command line alone, and are no options of a job.
CONFIG = Flag(
    ["--config"], metavar="JOB.toml", help="Read options, under the same names, from a job file. Flags win."
)
JSON = Flag(["--json", "as_json"], help="Print JSON alone on standard output.")
QUIET = Flag(["-q", "--quiet"], help="Print only warnings and errors.")
SAMPLE = Flag(["--sample"], metavar="N", help="How many radii to recompute. Default: at least 200.")
REPLACE_FILE = Flag(["--overwrite"], help="Replace FILE if it exists.")
DIFF_FLAGS = (
    Flag(["-o", "--out"], metavar="FOLDER", help="Where plans.csv and plans.html go.", names_data=True),
    Flag(
        ["--standard"],
        metavar="TRIP",
        help="Count the people within this trip of their site, such as 5km. Default: the first result's.",
    ),
    Flag(["--overwrite"], help="Replace those two files if they exist."),
    Flag(["--endpoint-url"], metavar="URL", help="An S3 service other than AWS's."),
)


class SectionedCommand(click.Command):
    """A command that has a flag for each option that names it, and lists its flags under headings."""

    def __init__(
        self,
        name: str,
        *,
        params: Sequence[click.Parameter] = (),
        job_class: type[Job] = Job,
        **settings: Any,
    ) -> None:
        super().__init__(name, params=[*_declared_flags(name, job_class), *params], **settings)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        check_repeats(self, ctx, args)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {}
        for param in self.get_params(ctx):
            record = param.get_help_record(ctx)
            if isinstance(param, click.Option) and record is not None:
                heading = param.section if isinstance(param, Flag) else "Output"
                sections.setdefault(heading, []).append(record)
        for heading in sorted(sections, key=_section_rank):
            with formatter.section(heading):
                formatter.write_dl(sections[heading])


def _section_rank(heading: str) -> int:
    return _SECTIONS.index(heading if heading in _SECTIONS else None)


def _declared_flags(command: str, job_class: type[Job]) -> list[Flag]:
    """The flags of the options that this command takes. The inputs are its arguments instead."""
    options = listed_options(job_class, command)
    return [_as_flag(option, command) for option in options if option.name != "inputs"]


def _as_flag(option: Option, command: str) -> Flag:
    text = mentions.spelled(option.help_for.get(command, option.help))
    if option.repeated:
        text += " May be repeated."

    # Only `run` has enough options on its method to fill a section.
    section = option.section
    if section == "Method" and command != "run":
        section = "Problem"
    return Flag(
        [*_spellings(option), option.name],
        help=text,
        metavar=option.kind.metavar,
        section=section,
        multiple=option.repeated,
        names_data=option.kind.names_data,
    )


def _spellings(option: Option) -> list[str]:
    """The ways to write the option's flag, as click declares them."""
    if option.default is True:
        return [f"{option.long_flag}/{option.negative_flag}"]
    shortest = mentions.flag(option.name)
    if shortest != option.long_flag:
        return [shortest, option.long_flag]
    return [option.long_flag]
