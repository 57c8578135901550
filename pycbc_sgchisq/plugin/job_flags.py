"""Our flags on pycbc_inspiral, and the checks that run before strain is read."""

import argparse
import logging
import math

from pycbc_sgchisq.bases import flags as basis_flags
from pycbc_sgchisq.bases.bank import BankBases
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.io.banks import any_template, open_bank
from pycbc_sgchisq.io.text import parse_numbers
from pycbc_sgchisq.plugin.columns import COLUMNS, written_columns
from pycbc_sgchisq.plugin.data_edges import describe_edges
from pycbc_sgchisq.plugin.rankings import RANKINGS

logger = logging.getLogger(__name__)


def insert_option_group(parser: argparse.ArgumentParser) -> None:
    """Add every ``--osg-chisq*`` flag."""
    group = parser.add_argument_group(
        "Optimal sine-Gaussian chi-squared (pycbc-sgchisq)",
        "Each of these options turns the test on.",
    )
    group.add_argument(
        "--osg-chisq",
        action="store_true",
        help="Test each trigger for glitches. Writes our chi-squared, and the evidence "
        "for a blip, a burst and a merger, for rankings such as newsnr_sgveto_bayes. "
        f"The columns are {', '.join(written_columns(joint=False))}.",
    )
    group.add_argument(
        "--osg-chisq-snr-threshold",
        type=float,
        metavar="X",
        help="Test only the triggers above this SNR. With 0, all are tested. "
        "Default: --chisq-snr-threshold, or else 0.",
    )
    basis_flags.add_region_option(group)
    group.add_argument(
        "--osg-chisq-cache",
        metavar="FILE",
        help="Save time by taking the chi-squared's bases, and their settings, from "
        "this output of pycbc_sgchisq_cache.",
    )
    group.add_argument(
        "--osg-chisq-own-bases",
        action="store_true",
        help="With no cache, design a basis for every template, as the Python API "
        "does. By default light templates share theirs, which is faster.",
    )
    group.add_argument(
        "--osg-chisq-joint",
        action="store_true",
        help="Also write osg_joint_chisq, which joins PyCBC's power chi-squared and "
        "ours, and its degrees of freedom. Needs --chisq-bins.",
    )
    basis_flags.add_basis_options(group)


def is_on(opt: argparse.Namespace) -> bool:
    """Return whether any of our flags was given."""
    return any(
        name.startswith("osg_chisq") and value is not None and value is not False
        for name, value in vars(opt).items()
    )


def snr_threshold(opt: argparse.Namespace) -> float:
    """Return the SNR above which the test is computed."""
    if opt.osg_chisq_snr_threshold is None:
        return float(getattr(opt, "chisq_snr_threshold", None) or 0)
    if not 0 <= opt.osg_chisq_snr_threshold < math.inf:
        raise InputError(
            "--osg-chisq-snr-threshold: expected a finite SNR of 0 or more, "
            f"found {opt.osg_chisq_snr_threshold}"
        )
    return opt.osg_chisq_snr_threshold


def verify(opt: argparse.Namespace) -> None:
    """Raise InputError for anything that would fail later, and log the `notes`."""
    refuse_faults(opt)
    for note in notes(opt):
        logger.warning(note)


def notes(opt: argparse.Namespace) -> list[str]:
    """Return a warning for each option that harms the test, or has no effect."""
    if not is_on(opt):
        return []
    found = describe_edges(opt)
    # Not refused, since earlier releases took these two.
    if opt.osg_chisq_own_bases and opt.osg_chisq_cache:
        found.append("--osg-chisq-own-bases has no effect with --osg-chisq-cache")
    ranking = getattr(opt, "keep_loudest_stat", None)
    if ranking in RANKINGS and not getattr(opt, "keep_loudest_interval", None):
        found.append(
            f"--keep-loudest-stat {ranking} has no effect without "
            "--keep-loudest-interval"
        )
    return found


def refuse_faults(opt: argparse.Namespace) -> None:
    """Raise InputError, naming the flag, for anything that would fail later."""
    _verify_ranking(opt)
    if not is_on(opt):
        return
    snr_threshold(opt)
    _verify_stock_options(opt)
    # Only a cache or a region depends on the bank, and a large one is slow to read.
    if opt.osg_chisq_cache is None and opt.osg_chisq_region is None:
        BankBases(opt, any_template())
    else:
        BankBases(opt, open_bank(opt).table)
    _verify_band(opt)
    if getattr(opt, "output", None):
        inputs = (opt.bank_file, opt.osg_chisq_cache, opt.osg_chisq_family_file)
        check_output(opt.output, inputs)


def _verify_band(opt: argparse.Namespace) -> None:
    text = basis_flags.given(opt, "f0-range")
    if text is None:
        return
    low, high = parse_numbers(text, "f0-range", count=2)
    nyquist = (getattr(opt, "sample_rate", None) or math.inf) / 2
    if high <= opt.low_frequency_cutoff or low >= nyquist:
        raise InputError(
            f"--osg-chisq-f0-range {text} lies outside the job's band, "
            f"{opt.low_frequency_cutoff:g} to {nyquist:g} Hz"
        )


def missing_flags(opt: argparse.Namespace, ranking: str) -> list[str]:
    """Return the flags of ours that a ranking's columns need, and that are not on."""
    written = written_columns(opt.osg_chisq_joint) if is_on(opt) else {}
    absent = (COLUMNS.keys() - written.keys()) & set(RANKINGS[ranking].columns)
    return sorted({COLUMNS[name].flag for name in absent})


def _verify_ranking(opt: argparse.Namespace) -> None:
    name = getattr(opt, "keep_loudest_stat", None)
    if name not in RANKINGS:
        return
    if missing := missing_flags(opt, name):
        raise InputError(
            f"--keep-loudest-stat {name} needs columns that this job does not "
            f"compute: run with {missing[-1]}, or keep by a stock ranking and add the "
            "columns afterwards with pycbc_sgchisq_add"
        )


def _verify_stock_options(opt: argparse.Namespace) -> None:
    scheme = getattr(opt, "processing_scheme", "cpu")
    if scheme.split(":")[0] in ("cuda", "cupy"):
        raise InputError(
            f"--osg-chisq cannot run under --processing-scheme {scheme}; use cpu or "
            "mkl, or add the columns afterwards with pycbc_sgchisq_add"
        )
    if getattr(opt, "downsample_factor", 1) != 1:
        raise InputError(
            "--osg-chisq cannot run with --downsample-factor: it needs the SNR of "
            "the whole band"
        )
    if not 0 < (opt.low_frequency_cutoff or 0) < math.inf:
        raise InputError("--osg-chisq needs a positive --low-frequency-cutoff")
    if opt.osg_chisq_joint and str(opt.chisq_bins) == "0":
        raise InputError("--osg-chisq-joint needs --chisq-bins")
