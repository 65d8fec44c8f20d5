"""The files by which `verify` checks a result's bounds and rules: the certificates, and the sites."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from fairdask.config import Job
from fairdask.core.jit import Floats, Ints, Mask
from fairdask.core.points import is_among
from fairdask.io.tables import write_table
from fairdask.pipeline.instance import Instance
from fairdask.solver.placement import Placement
from fairdask.solver.problem import Problem
from fairdask.solver.sites import Sites
from fairdask.summary import Figures, SiteRuleFigures

_ROUNDING = 1e-12  # A share and its bound that differ by less than this are the same fraction.


class _CertificateFile(NamedTuple):
    name: str
    key: Ints  # Of each witness.
    columns: dict[str, Floats]  # All but those of the witness's place.


def _certificate_files(placement: Placement) -> Iterator[_CertificateFile]:
    findings = placement.findings
    for suffix, proof in findings.certificates.items():
        columns = {"radius": proof.witnesses.radius, "price": proof.price}
        yield _CertificateFile(f"certificate{suffix}.parquet", proof.witnesses.key, columns)
    for name, covering in findings.coverage_certificates.items():
        columns = {"radius": covering.witnesses.radius, "price": covering.price}
        if name == "coverage":  # The standard is the same for every radius.
            del columns["radius"]
        if covering.spread is not None:
            columns["spread"] = covering.spread
        yield _CertificateFile(f"certificate_{name}.parquet", covering.witnesses.key, columns)


def witness_keys(placement: Placement) -> Ints:
    """The keys of the witnesses of each certificate in turn."""
    keys = [file.key for file in _certificate_files(placement)]
    return np.concatenate([np.zeros(0, np.int64), *keys])


def write_proofs(instance: Instance, placement: Placement, witnesses: pa.Table) -> None:
    """`witnesses` has the places of `witness_keys`."""
    key_columns = instance.dataset.space.key
    for file in _certificate_files(placement):
        count = len(file.key)
        if count > 0:
            places = {name: witnesses[name][:count] for name in key_columns}
            write_table(instance.staged / file.name, pa.table(places | file.columns))
            witnesses = witnesses[count:]

    allowed = instance.problem.sites
    if not allowed.any_point:
        required_to_open = allowed.fixed.take(~allowed.fixed.exists)
        labels = pa.concat_tables([allowed.optional.labels, required_to_open.labels])
        write_table(instance.staged / "sites.parquet", labels.select(key_columns))
    if _has_site_rules(instance.context.job):
        write_table(instance.staged / "listed_sites.parquet", _listed_sites(instance))


def _has_site_rules(job: Job) -> bool:
    has_named_sites = bool(job.require or job.forbid)
    return job.may_close_sites or has_named_sites or job.site_cost is not None or job.budget is not None


def _listed_sites(instance: Instance) -> pa.Table:
    """Every listed site. Of several on one spot, only the one that a plan would have is marked as allowed."""
    sites = instance.sites
    is_required = _are_among(sites, instance.problem.sites.fixed)
    is_optional = _are_among(sites, instance.problem.sites.optional)
    is_on_required_spot = is_among(sites.position, instance.problem.existing)
    columns = {
        "existing": sites.exists,
        "required": is_required,
        "allowed": is_required | (is_optional & ~is_on_required_spot),
        "cost": sites.cost,
    }
    labels = {name: sites.labels[name] for name in sites.labels.column_names}
    return pa.table(labels | columns)


def _are_among(sites: Sites, some: Sites) -> Mask:
    """Which sites are among `some` of them. A site is known by its row in its file, its kind and its spot."""

    def identity(table: Sites) -> Floats:
        return np.column_stack([table.labels["row"].to_numpy(), table.exists, table.position])

    return is_among(identity(sites), identity(some))


def with_bounds(figures: Figures, instance: Instance, placement: Placement) -> Figures:
    """The figures, with the bounds that the certificates prove, and the rules under which they do."""
    findings = placement.findings
    bounds = {f"lower_bound{suffix}": float(proof.bound) for suffix, proof in findings.certificates.items()}
    if "trimmed" in findings.coverage_certificates:
        bounds["trimmed_lower_bound"] = float(findings.coverage_certificates["trimmed"].bound)
    elif bounds and figures.trimmed_alpha is not None and instance.problem.ignored_weight == 0:
        # The share that may be ignored is less than any weight, so the bounds over everyone hold.
        bounds["trimmed_lower_bound"] = max(bounds.values())

    if "coverage" in findings.coverage_certificates and figures.coverage is not None:
        upper_bound = float(findings.coverage_certificates["coverage"].bound)
        if math.isclose(upper_bound, figures.coverage.share, rel_tol=_ROUNDING):
            upper_bound = figures.coverage.share
        figures = replace(figures, coverage=figures.coverage.updated({"upper_bound": upper_bound}))
    if _has_site_rules(instance.context.job):
        figures = replace(figures, site_rules=_site_rules(instance.problem, instance.context.job))
    return figures.updated(bounds)


def _site_rules(problem: Problem, job: Job) -> SiteRuleFigures:
    """The limits on all the sites that open. The problem's own leave out the required sites."""
    most_opened = None
    if problem.most_opened is not None:
        most_opened = problem.most_opened + int(np.count_nonzero(~problem.sites.fixed.exists))
    return SiteRuleFigures(any_point=problem.sites.any_point, most_opened=most_opened, budget=job.budget)
