"""Plot our χ² and our evidences against SNR, with each trigger coloured by its rank."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from pycbc_sgchisq.io.atomic import check_output
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.plugin.statistic_keywords import obeyed_keywords
from pycbc_sgchisq.tools._command import base_parser, one_line_errors


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    parser = base_parser(__doc__)
    add = parser.add_argument
    add(
        "--trigger-files",
        nargs="+",
        action="extend",
        required=True,
        metavar="FILE",
        help="One detector's trigger files, from jobs or merged.",
    )
    add(
        "--output-file",
        required=True,
        metavar="FILE",
        help="The plot: a .png or .pdf file.",
    )
    add(
        "--sngl-ranking",
        choices=RANKINGS,
        metavar="NAME",
        help="The ranking of ours that colours the points. Each evidence that "
        "it reads gets a panel, and osg_joint_snr plots the joint χ². "
        "Default: newsnr_sgveto_bayes, or newsnr_sgveto_osg for older files.",
    )
    add(
        "--ranking-contours",
        nargs="*",
        type=float,
        default=[6.0, 8.0, 10.0],
        metavar="VALUE",
        help="The ranks at which the colour changes. osg_snr and osg_joint_snr also "
        "get lines there. Default: 6 8 10.",
    )
    add(
        "--statistic-keywords",
        nargs="*",
        action="extend",
        default=[],
        metavar="KEY:VALUE",
        help="The search's keywords, which may set the ranking's constants.",
    )
    add(
        "--found-injection-file",
        metavar="FILE",
        help="Add the found injections in this output of pycbc_coinc_hdfinjfind.",
    )
    add(
        "--single-injection-file",
        metavar="FILE",
        help="This detector's merged triggers from that injection run.",
    )
    add(
        "--veto-file",
        metavar="FILE",
        help="Leave out the triggers in this XML file's segments.",
    )
    add(
        "--segment-name",
        metavar="NAME",
        help="The segment list to use from --veto-file.",
    )
    return parser


def main(args: Sequence[str] | None = None) -> None:
    """Run the command."""
    command = parser()
    opt = command.parse_args(args)
    if (opt.found_injection_file is None) != (opt.single_injection_file is None):
        command.error("--found-injection-file and --single-injection-file go together")
    if (opt.veto_file is None) != (opt.segment_name is None):
        command.error("--veto-file and --segment-name go together")
    if Path(opt.output_file).suffix not in (".png", ".pdf"):
        command.error(f"--output-file must end in .png or .pdf: {opt.output_file}")
    if not all(0 < value < float("inf") for value in opt.ranking_contours):
        command.error("--ranking-contours must be finite and above 0")
    with one_line_errors():
        others = opt.veto_file, opt.found_injection_file, opt.single_injection_file
        check_output(opt.output_file, [*opt.trigger_files, *others])

        import pycbc

        from pycbc_sgchisq.tools.plot_snrchi import figure, points

        pycbc.init_logging(opt.verbose)
        ranking = opt.sngl_ranking or points.default_ranking(opt.trigger_files)
        keywords = obeyed_keywords(opt.statistic_keywords, ranking)
        vetoes = opt.veto_file, opt.segment_name
        triggers = points.read_points(opt.trigger_files, ranking, keywords, *vetoes)
        layers = [triggers]
        if opt.found_injection_file is not None:
            found, single = opt.found_injection_file, opt.single_injection_file
            alike = triggers.ifo, ranking, keywords, triggers.vetoes
            layers.append(points.read_found_injections(found, single, *alike))
        figure.save(opt.output_file, layers, opt.ranking_contours)
