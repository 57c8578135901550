import pytest

from pycbc_sgchisq.tools._job.parser import JobParser
from support.jobs import gaussian_job
from support.programs import as_arguments

JOB = as_arguments(gaussian_job() | {"output": "triggers.hdf", "osg-chisq": True})


def parse(*words):
    parser = JobParser("A command.")
    parser.add_argument("--output-file", required=True)
    parser.add_argument("--nprocesses", type=int)
    parser.add_argument_group("Own").add_argument("--order", type=int, default=7)
    return parser.parse_args(words)


def test_a_jobs_list_beside_own_options():
    opt = parse("--output-f", "own.hdf", *JOB, "-vv")
    assert (opt.output_file, opt.output) == ("own.hdf", "triggers.hdf")
    assert (opt.order, opt.snr_threshold, opt.verbose) == (7, 4, 2)


def test_a_jobs_options_spoil_no_abbreviation():
    opt = parse("--output", "own.hdf", "--np=3", "--cha", "H1:X", "--sa", "512")
    assert (opt.output_file, opt.nprocesses) == ("own.hdf", 3)
    assert (opt.channel_name, opt.sample_rate) == ("H1:X", 512)
    assert parse("--out=a=b", "--ch", "H1:X").output_file == "a=b"


@pytest.mark.parametrize(
    "words, message",
    [
        (JOB, "required: --output-file"),
        ([*JOB, "--output-file", "x", "--snr-treshold", "4"], "--snr-treshold"),
        (["--output-file", "x", "--psd", "4"], "ambiguous"),
    ],
)
def test_errors_are_short(capsys, words, message):
    with pytest.raises(SystemExit, match="2"):
        parse(*words)
    error = capsys.readouterr().err
    assert message in error.splitlines()[-1]
    assert len(error.splitlines()) < 6


@pytest.mark.parametrize("flag, listed", [("--help", False), ("--job-help", True)])
def test_the_jobs_options_have_their_own_help(capsys, flag, listed):
    with pytest.raises(SystemExit, match="0"):
        parse(*JOB, flag)
    text = capsys.readouterr().out
    assert ("--segment-length" in text) == ("--osg-chisq-cache" in text) == listed
    assert ("--nprocesses" in text) != listed


def test_borrowing_a_jobs_options_leaves_pycbc_as_it_was():
    import pycbc.events

    before = dict(vars(pycbc.events.EventManager))
    assert JobParser("").parse_args(["--osg-chisq"]).osg_chisq
    assert dict(vars(pycbc.events.EventManager)) == before


@pytest.mark.parametrize(
    "words, warning",
    [
        (
            "--psd-model zero --psd-segment-length 4",
            "length has no effect without --psd-e",
        ),
        ("--autogating-width 1", "without --autogating-threshold"),
        ("--fake-strain-seed 3", "without --fake-strain or --fake-strain-from-file"),
        ("--sgchisq-locations mtotal>30:20-15", "without --sgchisq-snr-threshold"),
        ("--zpk-z 1 --zpk-p 2", "--zpk-z has no effect without --zpk-k"),
        ("--psd-output psd.txt", "--psd-output has no effect here"),
    ],
)
def test_an_option_with_no_effect_is_named(capsys, words, warning):
    JobParser("").parse_args(words.replace("zero", "aLIGOZeroDetHighPower").split())
    assert warning in capsys.readouterr().err


def test_a_jobs_whole_list_draws_no_warning(capsys):
    words = "--psd-output psd.txt --sgchisq-snr-threshold 0 --sgchisq-locations x:1-2"
    JobParser("").parse_args([*JOB, *words.split()])
    assert not capsys.readouterr().err
