"""Check an installation: that we can attach to this PyCBC, that a small job runs, and
that our values and rankings are right. The exit status is 1 if any check fails.
"""

import argparse
import sys
from collections.abc import Sequence

from pycbc_sgchisq import __version__
from pycbc_sgchisq.tools._command import base_parser


def parser() -> argparse.ArgumentParser:
    """Return the command's parser."""
    return base_parser(__doc__)


def main(args: Sequence[str] | None = None) -> None:
    """Print the result of each check, and exit with 1 if any fails."""
    parser().parse_args(args)
    import numpy as np
    import pycbc.version

    from pycbc_sgchisq.tools.check import installation, known_values

    others = f"PyCBC {pycbc.version.version}, NumPy {np.__version__}"
    print(f"pycbc-sgchisq {__version__}, {others}")
    checks = {
        "Seams": installation.seams,
        "Hook": installation.hook,
        "FFT back end": installation.fft_back_end,
        "Known chi-squared": known_values.chisq,
        "Known glitch evidence": known_values.evidence,
        "Known rank": known_values.rank,
        "Rankings": installation.rankings,
    }
    failed = False
    for name, check in checks.items():
        try:
            print(f"{name}: {check()}", flush=True)
        except Exception as error:  # Whatever is broken, the other lines still help.
            print(f"{name}: FAILED: {error}", flush=True)
            failed = True
    sys.exit(int(failed))
