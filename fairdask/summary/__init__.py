"""The summary of a result as typed records. It is a plain dictionary only in JSON and to the public.

To add a figure, declare it as a field with a default, since the results of earlier releases lack it.
`Summary.from_json` and `Summary.to_json` then read and write it.
"""

from fairdask.summary.parts import (
    CapacityFigures,
    Changes,
    DistrictFigures,
    DistrictTrip,
    InputFile,
    MethodFigures,
    PreviousFigures,
    RecordedOptions,
    RoadFigures,
    StraightLineFigures,
    TradeoffEstimate,
    TripFigures,
)
from fairdask.summary.plans import (
    Bottleneck,
    Coverage,
    IgnoredFigures,
    Impact,
    SiteRuleFigures,
    SubgroupFigures,
    WithoutCap,
)
from fairdask.summary.record import DamagedSummaryError, required, strict
from fairdask.summary.whole import FORMAT_VERSION, Figures, Summary

__all__ = [
    "FORMAT_VERSION",
    "Bottleneck",
    "CapacityFigures",
    "Changes",
    "Coverage",
    "DamagedSummaryError",
    "DistrictFigures",
    "DistrictTrip",
    "Figures",
    "IgnoredFigures",
    "Impact",
    "InputFile",
    "MethodFigures",
    "PreviousFigures",
    "RecordedOptions",
    "RoadFigures",
    "SiteRuleFigures",
    "StraightLineFigures",
    "SubgroupFigures",
    "Summary",
    "TradeoffEstimate",
    "TripFigures",
    "WithoutCap",
    "required",
    "strict",
]
