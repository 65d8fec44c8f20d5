"""The files by which `verify` checks a result's bounds: the certificates, and the allowed sites."""

from __future__ import annotations

import numpy as np
import pyarrow as pa

from fairdask.core.jit import Ints
from fairdask.io.tables import write_table
from fairdask.pipeline.instance import Instance
from fairdask.solver.placement import Placement
from fairdask.summary import Figures


def witness_keys(placement: Placement) -> Ints:
    """The keys of the witnesses of each certificate in turn."""
    keys = [proof.witnesses.key for proof in placement.findings.certificates.values()]
    return np.concatenate([np.zeros(0, np.int64), *keys])


def write_proofs(instance: Instance, placement: Placement, witnesses: pa.Table) -> None:
    """`witnesses` has the places of `witness_keys`."""
    space = instance.dataset.space
    problem = instance.problem
    for suffix, certificate in placement.findings.certificates.items():
        if count := len(certificate.price):
            places = {name: witnesses[name][:count] for name in space.key}
            table = pa.table(places | {"radius": certificate.witnesses.radius, "price": certificate.price})
            write_table(instance.staged / f"certificate{suffix}.parquet", table)
            witnesses = witnesses[count:]
    if problem.candidates is not None:
        write_table(instance.staged / "sites.parquet", problem.sites.optional.labels.select(space.key))


def with_bounds(figures: Figures, instance: Instance, placement: Placement) -> Figures:
    """The figures, with the bounds that the certificates prove."""
    certificates = placement.findings.certificates
    return figures.updated(
        {f"lower_bound{suffix}": float(proof.bound) for suffix, proof in certificates.items()}
    )
