"""What pycbc_sgchisq_config refuses, or can only note, before a workflow is built."""

import shutil
from pathlib import Path

import pytest

from support.configuring import (
    FITTED,
    RELEASE,
    SMALL,
    configure,
    in_jobs,
)
from support.programs import write_bank


def test_a_region_is_tried_on_the_bank(folder, caplog):
    write_bank(folder / "bank.hdf", [(36, 29)])
    words = "--config-overrides inspiral:osg-chisq-region:"
    configure(f"{words}mtotal>100")
    assert "matches no template" in caplog.text
    with pytest.raises(SystemExit, match="stores no template_duration"):
        configure(f"{words}template_duration<1")
    configure(f"{words}(template_duration<1)&(chi_eff>0)&(f_lower>9)", text=SMALL)


@pytest.mark.parametrize(
    "text, note",
    [
        (in_jobs("snr-treshold = 4"), "snr-treshold: the pycbc_inspiral installed"),
        (f"{SMALL}ranking-statistic = phasetd_exp_fit_fgbg_norm", "here rejects"),
        (in_jobs("allow-zero-padding ="), "--taper-data"),
    ],
    ids=["inspiral", "statistic", "edge"],
)
def test_what_may_or_may_not_be_a_fault_is_noted(text, note, caplog):
    configure(text=text)
    assert note in caplog.text


@pytest.mark.parametrize(
    "words, text, message",
    [
        ("", SMALL.replace("newsnr", "snr"), r"\[coinc\] sngl-ranking is snr, which"),
        ("", SMALL.replace("newsnr", "newsnr ; old"), "comments only on lines"),
        ("", SMALL.replace("newsnr", "${a|b}"), "which is not set"),
        ("", SMALL.replace("newsnr", "${sngl-ranking}"), "refers to itself"),
        ("", SMALL.replace("[inspiral]", "[other]"), r"no \[inspiral\]"),
        ("", "[inspiral]", "no section sets sngl-ranking"),
        ("", "no ini file", "no section headers"),
        ("", f"{SMALL}[coinc&sngls]\nsngl-ranking = newsnr", "PyCBC would refuse"),
        ("--config-files analysis.ini", SMALL, "both .*mine.ini and .*analysis.ini"),
        ("--config-files absent.ini", SMALL, "absent.ini"),
        ("--config-files https://example.invalid/a.ini", SMALL, "downloads nothing"),
        ("--output-file mine.ini", SMALL, "would replace an input"),
        ("--preset papr", SMALL, "papr"),
        ("--statistic-keywords osg_glitch_rat:1", SMALL, "osg_glitch_rat;"),
        ("--cache V1:a/cache.hdf", SMALL, "has no v1"),
        ("--cache H1:a/cache.hdf L1:b/cache.hdf", SMALL, "by their base names"),
        ("--cache a/cache.hdf --preset paper", SMALL, "cache"),
        ("--cache mine.ini", SMALL, "mine.ini"),
        ("--statistic-keywords sngl_ranking_glitch_rate:1", SMALL, "would be ignored"),
        (
            "--columns-only",
            f"{SMALL}statistic-keywords = sngl_ranking_osg_scale:1",
            "no effect on a stock ranking",
        ),
        ("--fit-threshold 5", SMALL, "no template fits"),
        ("--fit-threshold 3", FITTED, "snr-threshold removes triggers below 4"),
        ("--ranking osg_joint_snr", SMALL, "needs --chisq-bins"),
        ("", in_jobs("processing-scheme = cuda"), "would refuse.* cuda"),
        (
            "",
            f"{SMALL}[inspiral-l1]\nprocessing-scheme = cupy",
            "the l1 full_data jobs",
        ),
        ("", f"{SMALL}[inspiral-bbh]\ndownsample-factor = 4", "h1 bbh injections"),
        ("", in_jobs("osg-chisq-region = mtotl > 20"), "no parameter 'mtotl'"),
        ("", in_jobs("osg-chisq-region = 'mtotal > 20"), "quote that is not closed"),
        ("", in_jobs("osg-chisq-regoin = mtotal > 20"), "regoin: .* no such option"),
        ("", in_jobs("osg-chisq-snr-threshold = -1"), "SNR of 0 or more"),
        ("", in_jobs("osg-chisq-f0-range = 5 12"), "outside the job's band"),
        ("", in_jobs("osg-chisq-joint = True"), "no option takes the word 'True'"),
        ("", in_jobs("keep-loudest-stat = newsnr_sg"), "invalid choice"),
        ("", FITTED.replace("sngl-ranking", "sngl-stat"), "for an older PyCBC"),
        ("", SMALL.replace("sngl-ranking", "ranking-statistic"), "an older PyCBC"),
        ("", "[inspiral]\nsngl-snr-threshold = 4", "PyGRB"),
        ("--columns-only", "[inspiral]\n[workflow]\ntrigger-name = 170817A", "PyGRB"),
        (
            "",
            "[a]\nb = ${which:pycbc_multi_inspiral}\n[executables]\ninspiral = ${a|b}",
            "PyGRB",
        ),
        ("", f"{SMALL}[executables]\ninspiral = /a/pycbc_inspiral_skymax", "skymax;"),
        ("", "[model]\n[sampler]", "for parameter estimation"),
        ("", "[executables]\ncalculate_psd = a", "runs no pycbc_inspiral"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_input_is_named_and_nothing_is_written(words, text, message):
    for name in "ab":
        Path(name).mkdir()
        shutil.copy(RELEASE / "cache.hdf", name)
    with pytest.raises(SystemExit, match=message):
        configure(words, text=text)
    assert not Path("osg.ini").exists() and Path("mine.ini").read_text() == text
