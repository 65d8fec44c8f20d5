"""The options of a job, each declared once, as a field of one group.

The flags and their help, the library's keywords, the keys of job files, the recorded command and the
fingerprint all follow from those declarations. `declaration.Option` says what one holds.
"""

from fairdask.config.declaration import Effect, Option, OptionGroup, option, options_of
from fairdask.config.job import Job
from fairdask.config.job_file import parse_job_file
from fairdask.config.planning import BaselineOptions, ObjectiveOptions, QuestionOptions, SiteRuleOptions
from fairdask.config.reading import (
    NETWORK_METRICS,
    POINT_METRICS,
    DistrictOptions,
    InputOptions,
    NetworkOptions,
    SourceOptions,
)
from fairdask.config.roads import SPEED_UNITS, TRAVELS, RoadOptions
from fairdask.config.running import ExecutionOptions, OutputOptions
from fairdask.config.solving import EFFORTS, MAX_K, METHODS, ProblemOptions, SearchOptions

__all__ = [
    "EFFORTS",
    "MAX_K",
    "METHODS",
    "NETWORK_METRICS",
    "POINT_METRICS",
    "SPEED_UNITS",
    "TRAVELS",
    "BaselineOptions",
    "DistrictOptions",
    "Effect",
    "ExecutionOptions",
    "InputOptions",
    "Job",
    "NetworkOptions",
    "ObjectiveOptions",
    "Option",
    "OptionGroup",
    "OutputOptions",
    "ProblemOptions",
    "QuestionOptions",
    "RoadOptions",
    "SearchOptions",
    "SiteRuleOptions",
    "SourceOptions",
    "option",
    "options_of",
    "parse_job_file",
]
