"""Run some code in an installed program before its first line."""

import os

# Some versions of PyCBC cannot pickle the defaults of two options.
PICKLABLE_OPTIONS = """
import argparse
parse = argparse.ArgumentParser.parse_args
def parse_picklable(*args):
    opt = parse(*args)
    opt.psd_extra_args, opt.fake_strain_extra_args = {}, {}
    return opt
argparse.ArgumentParser.parse_args = parse_picklable
"""


def with_start_up(folder, code):
    """Return the environment in which Python first runs `code`."""
    (folder / "sitecustomize.py").write_text(code)
    return os.environ | {"PYTHONPATH": str(folder)}
