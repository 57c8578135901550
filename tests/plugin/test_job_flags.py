"""The checks at start-up. inspiral/ shows that the stock script runs them."""

import os

import h5py
import pytest

from pycbc_sgchisq.plugin.columns import written_columns
from pycbc_sgchisq.plugin.job_flags import is_on, notes
from pycbc_sgchisq.plugin.veto import SingleDetOSGChisq
from support.in_process import parse
from support.programs import write_bank


def refusal(capsys, flags, **stock):
    parser, opt = parse(flags, **stock)
    with pytest.raises(SystemExit) as stop:
        SingleDetOSGChisq.verify_options(opt, parser)
    assert stop.value.code == 2
    (line,) = capsys.readouterr().err.splitlines()
    return line


def test_off_by_default():
    assert not is_on(parse({})[1])


def test_each_flag_turns_the_test_on():
    parser, _ = parse({})
    for action in parser._actions[1:]:
        value = [] if action.nargs == 0 else ["0"]
        assert is_on(parser.parse_args([*action.option_strings, *value]))


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("preset", "best"),
        ("preset", ""),
        ("snr-threshold", -1),
        ("snr-threshold", "nan"),
        ("snr-threshold", "inf"),
        ("region", "mtot > 10"),
        ("region", ""),
        ("f0-range", (120, 40)),
        ("f0-range", 40),
        ("f0-range", (0, 100)),
        ("f0-range", ("forty", 100)),
        ("f0-range", (40, 1e9)),
        ("f0-range", (1, 400)),
        ("f0-range", (1100, 2000)),
        ("f0-range", (10, 19)),
        ("q-range", (5, 1e6)),
        ("q-range", (5, "nan")),
        ("q-range", (5, 10, 50)),
        ("svd-fraction", 0),
        ("svd-fraction", 90),
        ("max-dof", 0),
        ("max-dof", 2.5),
        ("max-dof", 10**9),
        ("family-file", "absent.ini"),
        ("cache", "absent.hdf"),
    ],
)
def test_a_bad_value_names_its_flag(capsys, tmp_path, key, value):
    bank = str(write_bank(tmp_path / "bank.hdf", [(30, 30)]))
    assert f"--osg-chisq-{key}" in refusal(
        capsys, {f"osg-chisq-{key}": value}, bank_file=bank
    )


@pytest.mark.parametrize("flag", ["osg-chisq-cache", "osg-chisq-family-file"])
@pytest.mark.parametrize("kind", ["bank", "truncated", "empty", "binary", "folder"])
def test_a_file_of_the_wrong_kind_is_named(capsys, tmp_path, flag, kind):
    bank, path = write_bank(tmp_path / "bank.hdf", [(30, 30)]), tmp_path / "given"
    whole = bank.read_bytes()
    contents = {
        "bank": whole,
        "truncated": whole[:999],
        "empty": b"",
        "binary": whole[99:],
    }
    path.mkdir() if kind == "folder" else path.write_bytes(contents[kind])
    line = refusal(capsys, {flag: path}, bank_file=str(bank))
    assert f"--{flag}" in line
    assert str(path) in line


@pytest.mark.parametrize(
    ("stock", "named"),
    [
        ({"processing_scheme": "cuda"}, "--processing-scheme cuda"),
        ({"processing_scheme": "cupy"}, "--processing-scheme cupy"),
        ({"downsample_factor": 2}, "--downsample-factor"),
        ({"low_frequency_cutoff": None}, "--low-frequency-cutoff"),
        ({"low_frequency_cutoff": 0.0}, "--low-frequency-cutoff"),
        ({"keep_loudest_stat": "osg_joint_snr"}, "--osg-chisq-joint"),
    ],
)
def test_stock_options_that_are_refused(capsys, stock, named):
    assert named in refusal(capsys, {"osg-chisq": True}, **stock)


GATED = {"autogating_threshold": 50, "autogating_taper": 0.25}
PADS = {"psd_inverse_length": 16, "segment_start_pad": 144, "segment_end_pad": 16}


@pytest.mark.parametrize(
    ("stock", "named"),
    [
        ({"allow_zero_padding": True}, "--allow-zero-padding without --taper-data"),
        ({"allow_zero_padding": True, "taper_data": 1}, None),
        (GATED | PADS, None),
        (GATED | {"gating_method": "hard"}, "--gating-method hard"),
        (GATED | {"autogating_taper": 0}, "--autogating-taper of 0 s"),
        (GATED | {"autogating_taper": 0, "gating_method": "paint"}, None),
        ({"gating_method": "hard", "autogating_taper": 0}, None),
        ({"gating_file": "sharp.txt"}, "a taper in --gating-file of 0.01 s"),
        ({"gating_file": "empty.txt"}, None),
        (PADS | {"segment_start_pad": 8}, "--segment-start-pad 8"),
        (PADS | {"segment_end_pad": 4}, "--segment-end-pad 4"),
        ({"segment_end_pad": 0}, "--segment-end-pad 0"),
        ({"keep_loudest_stat": "osg_snr"}, "without --keep-loudest-interval"),
        ({"keep_loudest_stat": "osg_snr", "keep_loudest_interval": 1}, None),
    ],
)
def test_harmful_or_idle_options_draw_a_warning(
    caplog, tmp_path, monkeypatch, stock, named
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "sharp.txt").write_text("100 0.5 0.25\n200 0.5 0.01\n")
    (tmp_path / "empty.txt").touch()
    parser, opt = parse({"osg-chisq": True}, **stock)
    SingleDetOSGChisq.verify_options(opt, parser)
    assert [named in message for message in caplog.messages] == [True] * bool(named)
    assert not notes(parse({}, **stock)[1])


def test_own_bases_are_idle_beside_a_cache():
    (note,) = notes(parse({"osg-chisq-own-bases": True, "osg-chisq-cache": "a"})[1])
    assert "--osg-chisq-own-bases has no effect" in note


def test_the_help_names_the_evidences_and_every_column():
    text = parse({})[0]._option_string_actions["--osg-chisq"].help
    assert all(name in text for name in ("evidence for", *written_columns(False)))


def test_nothing_is_refused_without_our_flags():
    parser, opt = parse({}, processing_scheme="cuda", downsample_factor=2, output="/")
    SingleDetOSGChisq.verify_options(opt, parser)


def test_our_ranking_needs_our_columns(capsys):
    assert "run with --osg-chisq" in refusal(capsys, {}, keep_loudest_stat="osg_snr")


@pytest.mark.parametrize("bins", [0, "0"])
def test_joint_needs_bins(capsys, bins):
    assert "--chisq-bins" in refusal(capsys, {"osg-chisq-joint": True}, chisq_bins=bins)


def test_an_output_that_would_fail_at_the_end_fails_now(capsys, tmp_path):
    bank = str(write_bank(tmp_path / "bank.hdf", [(30, 30)]))
    os.mkfifo(tmp_path / "pipe.hdf")
    for output in (bank, f"{bank}/triggers.hdf", str(tmp_path / "pipe.hdf")):
        assert output in refusal(
            capsys, {"osg-chisq": True}, output=output, bank_file=bank
        )


def test_an_unreadable_bank_is_named(capsys, tmp_path):
    h5py.File(tmp_path / "bank.hdf", "w").close()
    (tmp_path / "bank.xml").write_text("text")
    for name in ("bank.hdf", "bank.xml", "absent.hdf"):
        flags = {"osg-chisq-region": "mtotal > 20"}
        assert "--bank-file" in refusal(capsys, flags, bank_file=str(tmp_path / name))
