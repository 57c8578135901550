"""What cannot run stops every rank of pycbc_live at start-up, with one line."""

import argparse

import pytest

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin import live_flags
from support.in_process import STOCK_DEFAULTS
from support.live import LIVE, run_live
from support.programs import write_bank
from support.start_up import with_start_up

PSDVAR = "newsnr_sgveto_psdvar_odds"

# As if the file were on a disk that one node lacks.
HIDDEN_FROM_RANK_1 = """
import os
if os.environ.get("PMI_RANK") == "1":
    os.chdir("/")
"""


def refusal(folder, options, env=None):
    options = (LIVE | options) | {
        "bank-file": write_bank(folder / "bank.hdf", [(30, 25)]),
        "channel-name": ["H1:STRAIN", "L1:STRAIN"],
        "output-path": folder / "chunks",
    }
    result = run_live(options, env, check=False, timeout=120)
    assert result.returncode == 2
    assert not result.stdout
    assert not (folder / "chunks").exists()
    (line,) = result.stderr.splitlines()
    assert line.startswith("pycbc_live: error: ")
    return line


def test_our_ranking_without_our_flag(tmp_path):
    line = refusal(tmp_path, {"sngl-ranking": "newsnr_sgveto_odds"})
    assert line.endswith("needs columns that are not computed: add --osg-chisq")


def test_a_value_that_the_parser_rejects(tmp_path):
    line = refusal(tmp_path, {"osg-chisq-snr-threshold": "high"})
    assert "--osg-chisq-snr-threshold: invalid float value" in line


def test_a_file_that_only_one_rank_lacks(tmp_path, monkeypatch):
    (tmp_path / "family.ini").write_text("[log-normal]\nf0-range=30 90\ngbw-range=1 2")
    monkeypatch.chdir(tmp_path)
    env = with_start_up(tmp_path, HIDDEN_FROM_RANK_1)
    line = refusal(tmp_path, {"osg-chisq-family-file": "family.ini"}, env)
    assert "family.ini" in line
    assert line.endswith("(on rank 1)")


def parse(words, **stock):
    parser = argparse.ArgumentParser()
    live_flags.insert_option_group(parser)
    live = {
        "channel_name": dict.fromkeys(["H1", "L1", "V1"]),
        "skymap_only_ifos": ["V1"],
        "sngl_ranking": "snr",
        "statistic_keywords": None,
        "processing_scheme": "cpu:1",
        "psd_variation": False,
    }
    opt = argparse.Namespace(**STOCK_DEFAULTS | live | stock)
    return parser.parse_args(words.split(), opt)


@pytest.mark.parametrize(
    "words, paths",
    [
        ("--osg-chisq", [None, None]),
        ("--osg-chisq-cache a:b.hdf", ["a:b.hdf", "a:b.hdf"]),
        ("--osg-chisq-cache l1:b V1:c H1:a:1", ["a:1", "b"]),
    ],
)
def test_each_filtered_detector_has_a_cache(words, paths):
    assert live_flags.caches(parse(words)) == {"H1": paths[0], "L1": paths[1]}


def keyword(word):
    return {"sngl_ranking": "newsnr_odds", "statistic_keywords": [word]}


@pytest.mark.parametrize(
    "words, stock, cause",
    [
        ("--osg-chisq-cache a b", {}, "expected one FILE, or IFO:FILE"),
        ("--osg-chisq-cache H1:a", {}, "no file for L1"),
        ("--osg-chisq-cache H1:a H1:b L1:c", {}, "H1 twice"),
        ("--osg-chisq-cache H1:a L1:b K1:c", {}, "K1, and --channel-name does not"),
        ("--osg-chisq-cache H1:absent L1:absent", {}, "--osg-chisq-cache.*absent"),
        (f"--osg-chisq-cache {__file__}", {}, "--osg-chisq-cache"),
        ("--osg-chisq-region mtotal>", {}, "--osg-chisq-region"),
        ("--osg-chisq", {"processing_scheme": "cuda:0"}, "use cpu or mkl$"),
        ("--osg-chisq", {"sngl_ranking": "osg_joint_snr"}, "add --osg-chisq-joint"),
        ("--osg-chisq", {"sngl_ranking": PSDVAR}, "add --psd-variation$"),
        ("", {"sngl_ranking": PSDVAR}, "add --osg-chisq and --psd-variation$"),
        ("--osg-chisq", keyword("sngl_ranking_osg_glitch_rate:0"), "must be above 0"),
        ("--osg-chisq", keyword("sngl_ranking_osg_rate:1"), "unknown ranking keyword"),
        ("--osg-chisq", keyword("osg_glitch_rate:1"), "sngl_ranking_osg_glitch_rate"),
        ("--osg-chisq", keyword("sngl_ranking_glitch_rate:1"), "would be ignored"),
        (
            "",
            keyword("sngl_ranking_osg_scale:1") | {"sngl_ranking": "snr"},
            "no effect",
        ),
    ],
)
def test_each_cause_is_named(tmp_path, words, stock, cause):
    bank = str(write_bank(tmp_path / "bank.hdf", [(30, 25)]))
    with pytest.raises(InputError, match=cause):
        live_flags.verify(parse(words, bank_file=bank, **stock))
