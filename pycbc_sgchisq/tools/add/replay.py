"""Run the veto on a job's stored triggers."""

import argparse
from typing import Any

import numpy as np
from pycbc import scheme, strain

from pycbc_sgchisq.api.candidate.ranks import check_chisq_bins
from pycbc_sgchisq.errors import InputError, failing_to
from pycbc_sgchisq.io.banks import generate_template, open_bank
from pycbc_sgchisq.plugin.veto import SingleDetOSGChisq
from pycbc_sgchisq.tools._job.inputs import (
    overwhitened_segments,
    verify_data_options,
)
from pycbc_sgchisq.tools._job.matched_filter import MatchedFilter
from pycbc_sgchisq.tools._job.strain import conditioned_strain
from pycbc_sgchisq.tools._progress import progress
from pycbc_sgchisq.tools.add.stored import (
    SAME_JOB,
    StoredTriggers,
    copy_with_columns,
    job_triggers,
)

# Relative. Two stock runs differ by about 1e-5.
TOLERANCE = 1e-3
# A difference in SNR that is only rounding.
_ROUNDING = 1e-4


def verify_options(opt: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Make the checks with which pycbc_inspiral starts."""
    verify_data_options(opt, parser)
    strain.StrainSegments.verify_segment_options(opt, parser)
    SingleDetOSGChisq.verify_options(opt, parser)


def add_columns(opt: argparse.Namespace) -> None:
    """Write ``--output``: ``--trigger-file`` with the veto's columns."""
    triggers = job_triggers(opt)
    bank = open_bank(opt)
    templates = _rows_by_template(triggers, bank)
    veto = SingleDetOSGChisq.from_cli(opt, bank, opt.chisq_bins)
    columns = _compute(opt, veto, bank, templates, triggers) if templates else {}
    copy_with_columns(opt, columns, veto.attributes)


def _rows_by_template(triggers: StoredTriggers, bank: Any) -> dict[int, np.ndarray]:
    """Map each template that has triggers, by its place in the bank, to their rows."""
    places = {int(key): place for place, key in enumerate(bank.table["template_hash"])}
    order = np.argsort(triggers.template_hash, kind="stable")
    hashes, starts = np.unique(triggers.template_hash[order], return_index=True)
    if absent := [key for key in hashes if int(key) not in places]:
        raise InputError(
            f"{len(absent)} of the {len(hashes)} templates with triggers are not in "
            f"--bank-file {bank.filename}: {SAME_JOB}"
        )
    groups = np.split(order, starts[1:])
    return {places[int(key)]: rows for key, rows in zip(hashes, groups, strict=False)}


def _compute(
    opt: argparse.Namespace,
    veto: Any,
    bank: Any,
    templates: dict[int, np.ndarray],
    triggers: StoredTriggers,
) -> dict[str, np.ndarray]:
    count = len(triggers.snr)
    columns = {name: np.empty(count, dtype) for name, dtype in veto.returns.items()}

    def fill(place: int, template_rows: np.ndarray) -> None:
        template = generate_template(bank, place)
        if opt.osg_chisq_joint:
            check_chisq_bins(opt, template)
        matched_filter = MatchedFilter(template, opt.low_frequency_cutoff)
        for owner in np.unique(owners[template_rows]):
            segment = segments[owner]
            rows = template_rows[owners[template_rows] == owner]
            norm = matched_filter.norm(segment)
            snr = norm * matched_filter.sums_at(segment, indices[rows])
            snr = _checked(snr, matched_filter.sigmasq(segment), triggers, rows)
            raw = (snr / norm).astype(np.complex64)
            values = veto.values(
                segment, template, segment.psd, raw, norm, None, None, indices[rows]
            )
            for name, column in columns.items():
                column[rows] = values[name]

    with failing_to(f"use --processing-scheme {opt.processing_scheme}"):
        context = scheme.from_cli(opt)
    data = conditioned_strain(opt)
    with context:
        segments = overwhitened_segments(opt, data)
        owners, indices = _locate(triggers, segments, opt)
        veto.prepare(segments)
        first, *others = templates.items()
        fill(*first)  # Another job's options fail here, with no bar above the error.
        with progress(None, "Templates with triggers", len(templates)) as bar:
            bar.update()
            for place, template_rows in others:
                fill(place, template_rows)
                bar.update()
    return columns


def _locate(
    triggers: StoredTriggers, segments: list[Any], opt: argparse.Namespace
) -> tuple[np.ndarray, np.ndarray]:
    """Return the segment that analysed each trigger, and its sample in that one."""
    seconds = triggers.end_time - opt.gps_start_time
    samples = np.rint(seconds * opt.sample_rate).astype(np.int64)
    owners = np.full(len(samples), -1)
    indices = np.zeros_like(samples)
    for number, segment in enumerate(segments):
        local = samples - segment.seg_slice.start
        inside = (segment.analyze.start <= local) & (local < segment.analyze.stop)
        owners[inside], indices[inside] = number, local[inside]
    if (owners < 0).any():
        raise InputError(
            f"the trigger at GPS {triggers.end_time[owners < 0][0]:.4f} is in no "
            f"segment that these options analyse: {SAME_JOB}"
        )
    return owners, indices


def _checked(
    snr: np.ndarray, sigmasq: float, triggers: StoredTriggers, rows: np.ndarray
) -> np.ndarray:
    """Return the SNRs to give the veto, or raise if they are not the job's."""
    stored = triggers.snr[rows]
    difference = np.abs(snr - stored)
    # Both tests are written so that a NaN fails them.
    if len(bad := np.flatnonzero(~(difference <= TOLERANCE * np.abs(stored)))):
        found, expected = (
            f"{abs(z):.4f} at phase {np.angle(z):.4f}"
            for z in (snr[bad[0]], stored[bad[0]])
        )
        raise InputError(
            f"the SNR at GPS {triggers.end_time[rows[bad[0]]]:.4f} is {found}, but "
            f"the trigger file has {expected}; the data or options differ: {SAME_JOB}"
        )
    if not np.allclose(sigmasq, triggers.sigmasq[rows], rtol=2 * TOLERANCE, atol=0):
        raise InputError(
            f"sigmasq at GPS {triggers.end_time[rows[0]]:.4f} is {sigmasq:.6g}, but "
            f"the trigger file has {triggers.sigmasq[rows[0]]:.6g}; the data or "
            f"options differ: {SAME_JOB}"
        )
    # The job's own value, where it serves, so that rounding moves no trigger across
    # the SNR threshold. Otherwise ours, which cancels the signal in our data.
    return np.where(difference < _ROUNDING, stored, snr)
