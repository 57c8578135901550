"""Say why one candidate has its rank, print its numbers, and draw where they come from.

With the options of the search's job, the numbers are the search's. They go to standard
output as "name = number" lines, and the reason for the rank goes to standard error.
"""

import argparse
from pathlib import Path

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.tools._command import check_limits, one_line_errors
from pycbc_sgchisq.tools._job.parser import JobParser

_LIMITS = {
    "time": (0, 1e10),
    "window": (0, 10),
    "low_frequency_cutoff": (1, 1000),
}
_WINDOW = 0.1
# With no segment options the data are one segment, whose ends are corrupt.
_SEGMENT_DEFAULTS = {"segment_start_pad": 4, "segment_end_pad": 2}


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = JobParser(
        __doc__,
        "%(prog)s <strain and PSD options> --low-frequency-cutoff HZ\n"
        "       (--mass1 M --mass2 M | --trigger-file FILE --bank-file FILE)\n"
        "       (--time GPS | --trigger-id ROW) --output-file FIGURE",
    )
    add = parser.add_argument_group("The candidate").add_argument
    add("--output-file", metavar="FIGURE", help="The figure to write: a .png or .pdf.")
    add("--time", type=float, metavar="GPS", help="The candidate's end time.")
    add(
        "--window",
        type=float,
        metavar="SECONDS",
        help="Take the highest SNR, or the loudest trigger, this close to --time. "
        f"Default: {_WINDOW}.",
    )
    for number in "12":
        add(
            f"--mass{number}",
            type=float,
            metavar="M",
            help="A mass of the template, in solar masses in the detector's frame.",
        )
        add(
            f"--spin{number}z",
            type=float,
            metavar="S",
            help="That body's aligned spin. Default: 0.",
        )
    add(
        "--trigger-file",
        metavar="FILE",
        help="Take the trigger and its template from this file, which may be a job's "
        "or a merged one. Needs --bank-file.",
    )
    add(
        "--trigger-id",
        type=int,
        metavar="ROW",
        help="The trigger's row in that file, in place of --time.",
    )
    add = parser.add_argument_group("The ranks").add_argument
    add(
        "--sngl-ranking",
        default="newsnr_sgveto",
        metavar="NAME",
        help="The ranking of ours to explain. The name of a PyCBC ranking stands for "
        "its _bayes form. Default: %(default)s.",
    )
    add(
        "--statistic-keywords",
        nargs="*",
        default=[],
        metavar="KEY:VALUE",
        help="The search's keywords, such as sngl_ranking_osg_glitch_rate:0.01.",
    )
    # Before --sngl-ranking, this was short for --snr-threshold.
    add("--sn", dest="snr_threshold", type=float, help=argparse.SUPPRESS)
    return parser


def main(args: list[str] | None = None) -> None:
    """Run the command."""
    with one_line_errors():
        command = parser()
        opt = command.parse_args(args)

        import pycbc

        from pycbc_sgchisq.tools._job.inputs import verify_data_options
        from pycbc_sgchisq.tools.followup.run import follow_up

        verify_data_options(opt, command)
        _check_candidate(opt)
        _check_output(opt)
        _complete_segments(opt)
        pycbc.init_logging(opt.verbose)
        follow_up(opt)


def _check_candidate(opt: argparse.Namespace) -> None:
    from pycbc_sgchisq.api.candidate.template import PARAMETERS

    check_limits(opt, PARAMETERS | _LIMITS)
    if opt.low_frequency_cutoff is None:
        raise InputError("--low-frequency-cutoff is required")
    if (opt.time is None) == (opt.trigger_id is None):
        raise InputError("give one of --time and --trigger-id")
    if opt.window is None:
        opt.window = _WINDOW
    elif opt.time is None:
        raise InputError("--window needs --time: --trigger-id names one trigger")
    if opt.trigger_file is None:
        if None in (opt.mass1, opt.mass2) or opt.trigger_id is not None:
            raise InputError(
                "give --time, --mass1 and --mass2, or --trigger-file and --bank-file"
            )
    elif {opt.mass1, opt.mass2, opt.spin1z, opt.spin2z} != {None}:
        raise InputError("give masses and spins or --trigger-file, not both")
    elif opt.bank_file is None:
        raise InputError("--trigger-file needs --bank-file")
    if opt.osg_chisq_joint and str(opt.chisq_bins) == "0":
        raise InputError("--osg-chisq-joint needs --chisq-bins")


def _check_output(opt: argparse.Namespace) -> None:
    # A job's --output is no figure, so the next test keeps it from being replaced.
    opt.output_file = opt.output_file or opt.output
    if Path(opt.output_file or "").suffix.lower() not in (".png", ".pdf"):
        raise InputError(
            f"--output-file: expected a .png or .pdf, found {opt.output_file}"
        )
    check_output(opt.output_file, [opt.osg_chisq_family_file, opt.osg_chisq_cache])


def _complete_segments(opt: argparse.Namespace) -> None:
    span = opt.gps_end_time - opt.gps_start_time
    for name, default in ({"segment_length": span} | _SEGMENT_DEFAULTS).items():
        if getattr(opt, name) is None:
            setattr(opt, name, default)
    pads = opt.segment_start_pad + opt.segment_end_pad
    if (
        not pads
        < opt.segment_length
        <= span + opt.allow_zero_padding * opt.segment_length
    ):
        raise InputError(
            f"a segment of {opt.segment_length} s must be longer than its pads, "
            f"{pads} s, and within the {span} s from --gps-start-time to --gps-end-time"
        )
