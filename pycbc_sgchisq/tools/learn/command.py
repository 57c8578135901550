"""Learn a glitch family from your own glitches, for --osg-chisq-family-file."""

import argparse
import logging
import shlex
import sys
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pycbc
import pycbc.psd
import pycbc.strain

from pycbc_sgchisq import __version__
from pycbc_sgchisq.core.glitches.family import MAX_FREQUENCY
from pycbc_sgchisq.core.glitches.learned import learned_ini
from pycbc_sgchisq.core.threads import one_blas_thread
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import atomic_output, check_output
from pycbc_sgchisq.tools._command import base_parser, check_limits, one_line_errors
from pycbc_sgchisq.tools.learn import recordings
from pycbc_sgchisq.tools.learn.pursuit import WAVELET_SNR, fit_wavelets
from pycbc_sgchisq.tools.learn.validation import Capture, cross_validate

logger = logging.getLogger(__name__)

# Too few: under this many glitches, or this much less power held out than learned from.
_ENOUGH_GLITCHES = 20
_LARGEST_GAP = 0.15
_INPUT_FILES = (
    "glitch_times whitened_snippets asd_file psd_file hdf_store gating_file "
    "injection_file frame_files frame_cache fake_strain_from_file"
)


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--glitch-times",
        metavar="FILE",
        help="GPS times, one a line, or a Gravity Spy CSV. Needs the strain options; "
        "--gps-start-time and --gps-end-time are optional limits.",
    )
    source.add_argument(
        "--whitened-snippets",
        metavar="FILE",
        help="An HDF5 file of whitened glitches. Needs the PSD that whitened them, as "
        "--asd-file, --psd-file or --psd-model.",
    )
    add = parser.add_argument
    add("--labels", nargs="+", metavar="LABEL", help="Use only these. Default: all.")
    add(
        "--min-confidence",
        type=float,
        metavar="X",
        help="Use only rows whose ml_confidence is at least this.",
    )
    add("--low-frequency-cutoff", type=float, required=True, help="In Hz.")
    add(
        "--high-frequency-cutoff",
        type=float,
        default=480,
        help="In Hz. Default: 480, below LIGO's violin modes.",
    )
    add("--output-file", required=True, help="The family file to write.")
    pycbc.psd.insert_psd_option_group(parser, output=False)
    pycbc.strain.insert_strain_option_group(parser)
    return parser


def main(args: list[str] | None = None) -> None:
    """Run the command."""
    command = parser()
    opt = command.parse_args(args)
    if opt.whitened_snippets and not (opt.asd_file or opt.psd_file or opt.psd_model):
        command.error(
            "--whitened-snippets needs --asd-file, --psd-file or --psd-model, to take "
            "their whitening out"
        )
    pycbc.psd.verify_psd_options(opt, command)
    if opt.glitch_times:
        # The GPS span is optional here, since each glitch brings its own.
        spanned = vars(opt) | {"gps_start_time": 1, "gps_end_time": 1}
        pycbc.strain.verify_strain_options(argparse.Namespace(**spanned), command)
    pycbc.init_logging(opt.verbose)
    with one_line_errors(), one_blas_thread():
        _check(opt)
        _learn(opt, shlex.join(sys.argv[1:] if args is None else args))


def _check(opt: argparse.Namespace) -> None:
    for name in _INPUT_FILES.split():
        value = getattr(opt, name)
        check_output(opt.output_file, value if isinstance(value, list) else [value])
    limits = {
        "low_frequency_cutoff": (5, 500),
        "high_frequency_cutoff": (10, MAX_FREQUENCY),
        "min_confidence": (0, 1),
    }
    check_limits(opt, limits)
    if opt.whitened_snippets and opt.min_confidence is not None:
        raise InputError("--min-confidence is for --glitch-times; snippets have none")


def _learn(opt: argparse.Namespace, arguments: str) -> None:
    left_out: Counter = Counter()
    read = recordings.from_strain if opt.glitch_times else recordings.from_snippets
    glitches, whitenings = [], []
    for recording in read(opt, left_out):
        wavelets = fit_wavelets(recording)
        if wavelets is None:
            left_out[f"with no wavelet above SNR {WAVELET_SNR} in the band"] += 1
            continue
        glitches.append(wavelets)
        whitenings.append(recording.whitening)
        logger.info("Glitch %d has %d wavelets", len(glitches), len(wavelets))
    omissions = [f"Left out: {n} {why}" for why, n in left_out.items() if n]
    if not glitches:
        raise InputError(". ".join(["no glitch to learn from", *omissions]))

    captures = []
    if len(glitches) > 1:
        typical = np.median(whitenings, axis=0)
        captures = cross_validate(glitches, recording.frequencies, typical)
    report = [f"Glitches learned: {len(glitches)}", *omissions, *_table(captures)]
    warnings = _warnings(len(glitches), captures)
    origin = f"pycbc-sgchisq {__version__}: pycbc_sgchisq_learn {arguments}"
    text = learned_ini(glitches, [origin, *report, *warnings])
    with atomic_output(opt.output_file) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="replace")
    print("\n".join(report))
    for warning in warnings:
        logger.warning(warning)


def _table(captures: Sequence[Capture]) -> list[str]:
    return [
        f"Total mass {row.total_mass:3}: {row.held_out:.0%} of held-out power captured "
        f"({row.learned_from:.0%} of its own, {row.dof} dof); preset search "
        f"{row.preset:.0%} ({row.preset_dof} dof)"
        for row in captures
    ]


def _warnings(count: int, captures: Sequence[Capture]) -> list[str]:
    gap = np.mean([row.learned_from - row.held_out for row in captures] or [0])
    if count < _ENOUGH_GLITCHES:
        cause = f"{count} is under {_ENOUGH_GLITCHES}"
    elif gap > _LARGEST_GAP:
        cause = f"the family captures {100 * gap:.0f} points less of those held out"
    else:
        return []
    return [f"Too few glitches: {cause}. Add more, or mix this family with a preset's"]
