"""A job: every group of options together, parsed and checked against each other."""

from __future__ import annotations

import difflib
import os
import shlex
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

from fairdask import values
from fairdask.config import kinds
from fairdask.config.combinations import check_combinations
from fairdask.config.declaration import Effect, Option, options_of
from fairdask.config.planning import BaselineOptions, QuestionOptions
from fairdask.config.reading import DistrictOptions, InputOptions, NetworkOptions, SourceOptions
from fairdask.config.roads import TIMED_TRAVELS, RoadOptions
from fairdask.config.running import ExecutionOptions, OutputOptions
from fairdask.config.solving import SearchOptions
from fairdask.errors import InputError
from fairdask.mentions import mention, mention_command


# A dataclass takes the fields of its last base first, so a result records these groups from the bottom up.
@dataclass(frozen=True, kw_only=True)
class Job(
    ExecutionOptions,
    OutputOptions,
    SearchOptions,
    BaselineOptions,
    RoadOptions,
    NetworkOptions,
    QuestionOptions,
    DistrictOptions,
    SourceOptions,
    InputOptions,
):
    """Every option of a job, parsed. Build one with `Job.of`, which validates."""

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self:
        """Parse options as people write them ("25km", "50,100"). None stands for the default."""
        given = {name: value for name, value in options.items() if value is not None}
        cls.refuse_unknown(given)
        declared = options_of(cls)
        trip_unit = _trip_unit(given.get("metric", cls.metric), given.get("travel"))
        parsed = {name: _parse(declared[name], value, trip_unit) for name, value in given.items()}
        job = cls(**parsed)
        job._refuse_what_the_method_ignores()
        job._refuse_what_lacks_its_file()
        job._refuse_what_the_metric_ignores()
        check_combinations(job)
        return job

    @classmethod
    def refuse_unknown(cls, names: Iterable[str], place: str = "") -> None:
        """Refuse a name that no option has. `place` says where it was written, as in " in job.toml"."""
        known = list(options_of(cls))
        for name in names:
            if name in known:
                continue
            close = difflib.get_close_matches(name, known, n=1)
            remedy = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(known)}."
            raise InputError(f"There is no option {name!r}{place}; {remedy}")

    @property
    def input_options(self) -> InputOptions:
        return self.only(InputOptions)

    @property
    def has_capacities(self) -> bool:
        return self.capacity is not None or self.capacity_column is not None

    def check_for(self, command: str) -> None:
        """Refuse a job that `run`, `evaluate` or `compare` cannot do as it is asked."""
        for option in self.set_options():
            if command not in option.commands and not option.ignored_elsewhere:
                raise InputError(f"{mention_command(command)} cannot honour {option.mention}; drop it.")
        if command == "evaluate" and not self.centers:
            raise InputError(f"No layout to evaluate is given; add {mention('centers', metavar='FILE')}.")
        if command == "compare" and self.method != Job.method:
            raise InputError(
                f"{mention_command(command)} runs every method, so it cannot honour "
                f"{mention('method', self.method)}."
            )

    def command_line(self, command: str) -> str:
        """A shell command that asks for the same result."""
        trip_unit = _trip_unit(self.metric, self.travel)
        words = ["fairdask", command, *self.inputs]
        for option in self.set_options():
            if option.name != "inputs" and option.effect is not Effect.RUNNING:
                words += _as_words(option, option.value_in(self), trip_unit)
        if os.name == "nt":
            return subprocess.list2cmdline(words)
        return shlex.join(words)

    def _refuse_what_the_method_ignores(self) -> None:
        for option in self.set_options():
            if option.methods is not None and self.method not in option.methods:
                raise InputError(
                    f"{mention('method', self.method)} cannot honour {option.mention}; "
                    f"use {mention('method', option.methods[0])}, or drop it."
                )

    def _refuse_what_lacks_its_file(self) -> None:
        for option in self.set_options():
            if option.needs is not None and not getattr(self, option.needs):
                raise InputError(
                    f"{option.mention} means nothing without {option.needs}; "
                    f"add {mention(option.needs, metavar='FILE')}, or drop it."
                )

    def _refuse_what_the_metric_ignores(self) -> None:
        metric = mention("metric", self.metric)
        if self.roads and self.metric != "earth":
            raise InputError(f"{mention('roads')} and {metric} each say how trips are measured; drop one.")
        if self.is_network:
            remedy = "it needs coordinates, so drop it"
        else:
            remedy = f"use {mention('metric', 'matrix')} or graph, or drop it"
        for option in self.set_options():
            if option.metrics is not None and self.metric not in option.metrics:
                raise InputError(f"{option.mention} means nothing under {metric}; {remedy}.")


def _trip_unit(metric: Any, travel: Any) -> str:
    """The unit of a job's trips: "min", "m", or "" for the input's own."""
    if travel in TIMED_TRAVELS:
        return "min"
    if metric in ("earth", "utm"):
        return "m"
    return ""


def _parse(option: Option, value: Any, trip_unit: str) -> Any:
    """The value of the option's field, from a value as someone wrote it."""
    parse = values.trip(trip_unit) if option.kind is kinds.TRIP else option.kind.parse
    if not option.repeated:
        return parse(option.mention, value)
    items = value if isinstance(value, list | tuple) else [value]
    if not items:
        return option.default
    return tuple(parse(option.mention, item) for item in items)


def _as_words(option: Option, value: Any, trip_unit: str) -> list[str]:
    """The words of a command line that give the option this value."""
    if option.kind.is_switch:
        return [option.flag if value else option.negative_flag]
    if option.repeated:
        return [word for item in value for word in (option.flag, item)]
    if isinstance(value, tuple):
        return [option.flag, ",".join(map(str, value))]
    if option.kind is kinds.TRIP:
        return [option.flag, f"{value}{trip_unit}"]
    return [option.flag, str(value)]
