import html
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from PIL import Image
from pycbc.events.ranking import get_sngls_ranking_from_trigs
from pycbc.filter import sigma
from pycbc.psd import aLIGOZeroDetHighPower
from pycbc.types import TimeSeries
from pycbc.waveform import TemplateBank
from scipy import stats

from pycbc_sgchisq import __version__
from pycbc_sgchisq.api.candidate import figure
from pycbc_sgchisq.plugin.columns import COLUMNS, FORMAT_VERSION
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.plugin.reasons import reason_for
from pycbc_sgchisq.tools.followup import command as followup
from pycbc_sgchisq.tools.followup.run import measure
from support import release
from support.doc_blocks import block, run_shell
from support.glitch_data import START, search_options, write_strain
from support.gwosc_files import write_gwosc
from support.jobs import ESTIMATED_PSD, NITZ, SEARCH
from support.programs import (
    as_arguments,
    data,
    inspiral,
    read_triggers,
    run,
    write_bank,
)

OURS = our_form("newsnr_sgveto")
GLITCH = START + 70.3
O3B_STRAIN = "strain/H-H1_GWOSC_O3b_4KHZ_R1-1266281937-128.gwf"
TEMPLATES = [(40, 25, 0.3, -0.2), (9, 7)]
PSD_VARIATION = {
    "psdvar-segment": 8,
    "psdvar-short-segment": 0.25,
    "psdvar-long-segment": 64,
    "psdvar-psd-duration": 4,
    "psdvar-psd-stride": 2,
    "psdvar-low-freq": 20,
    "psdvar-high-freq": 480,
}


def printed(text):
    return {k: float(v) for k, v in (line.split(" = ") for line in text.splitlines())}


def assert_agrees(values, triggers, row, columns=("osg_chisq",)):
    for name in OURS, "newsnr_sgveto_odds":
        ours = RANKINGS[name].function(triggers)
        assert values[name] == pytest.approx(ours[row], rel=1e-3)
    assert values["end_time"] == pytest.approx(triggers["end_time"][row], abs=1e-5)
    assert values["snr"] == pytest.approx(triggers["snr"][row], rel=1e-3)
    for name in columns:
        chisq, dof = triggers[name][row], triggers[f"{name}_dof"][row]
        assert values[name] == pytest.approx(chisq, rel=1e-3)
        assert values[f"{name}_dof"] == dof
        p_value = stats.chi2.sf(values[name], dof)
        assert values[f"{name}_p_value"] == pytest.approx(p_value, rel=0.01, abs=0)
    for name in *(COLUMNS.keys() & triggers), "chisq", "chisq_dof", "sg_chisq":
        assert values[name] == pytest.approx(triggers[name][row], rel=1e-3, abs=1e-3)
    stock = get_sngls_ranking_from_trigs(triggers, "newsnr_sgveto")
    assert values["newsnr_sgveto"] == pytest.approx(stock[row], rel=1e-3)


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    """A job whose segments have different PSDs, with a glitch in a late one."""
    folder = tmp_path_factory.mktemp("followup")
    job = write_strain(folder / "strain.hdf", 100, [(GLITCH, 80, 0.015, 25)])
    job |= search_options(write_bank(folder / "bank.hdf", TEMPLATES))
    job |= {"psd-num-segments": 31, "osg-chisq-joint": True, "segment-start-pad": 12}
    job |= NITZ | PSD_VARIATION | {"sgchisq-snr-threshold": 3}
    file = folder / "H1-job.hdf"
    return SimpleNamespace(
        folder=folder, job=job, file=file, triggers=inspiral(file, job)
    )


@pytest.fixture
def follow(tmp_path, capsys):
    def follow(options):
        followup.main(as_arguments({"output-file": tmp_path / "f.png"} | options))
        return printed(capsys.readouterr().out)

    return follow


def run_manuals(heading, folder, before=""):
    """Run a section's commands, as the shell expands them, and return the results."""
    record = "pycbc_sgchisq_followup() { printf '%s\\0' \"$@\"; echo; } >>words"
    run_shell(f"{record}\n{before}\n{block('followup.md', heading)}", folder)
    return [
        run("pycbc_sgchisq_followup", *line.split("\0")[:-1], cwd=folder)
        for line in (folder / "words").read_text().splitlines()
    ]


def test_manuals_merger_and_glitch(tmp_path):
    strain = data("strain/L-L1_GWOSC_16KHZ_R1-1186741846-32.hdf5")
    (tmp_path / strain.name).symlink_to(strain)
    results = run_manuals("GW170814 and the glitch before it", tmp_path)
    merger, glitch = (printed(result.stdout) for result in results)
    assert min(merger["snr"], glitch["snr"]) > 10
    assert merger["osg_chisq_p_value"] > 1e-3
    assert glitch["osg_chisq_reduced"] > 15
    assert merger["best_glitch_snr"] < 0.7 * merger["snr"]
    assert glitch["best_glitch_snr"] == pytest.approx(25, abs=2)
    assert glitch["best_glitch_time"] == pytest.approx(1186741855.77, abs=0.01)
    for name in OURS, "newsnr_sgveto_odds":
        assert merger[name] > 10 > 6.5 > glitch[name]
    assert (tmp_path / "gw170814.png").exists()
    assert block("followup.md", "Reading the reason", "text") in results[0].stderr


def test_manuals_trigger_agrees_with_the_search(search):
    stored = search.file.read_bytes()
    options = shlex.join(as_arguments(search.job | {"output": search.file}))
    variables = f"options=({options})\ngps={GLITCH}"
    (result,) = run_manuals("A trigger of a search", search.folder, variables)
    values = printed(result.stdout)
    loudest = search.triggers["snr"].argmax()
    assert_agrees(values, search.triggers, loudest, ["osg_chisq", "osg_joint_chisq"])
    assert values["mass1"] == 40
    trigger = {k: v[loudest] for k, v in search.triggers.items()}
    reason = reason_for(trigger, OURS).text
    said = result.stderr.splitlines()
    assert said[0] == reason and len(said) == 4
    assert f"{trigger['osg_burst_evidence']:.1f} for a burst" in said[2]
    assert f"{trigger['osg_snr_without_blip']:.1f} without the blip" in said[3]
    assert search.file.read_bytes() == stored
    with Image.open(search.folder / "candidate.png") as image:
        assert __version__ in image.info["caption"]
        assert reason in html.unescape(image.info["caption"])
        assert "--psd-num-segments 31" in html.unescape(image.info["cmd"])


def test_noise_triggers_agree_by_row_and_by_parameters(search, follow):
    triggers = search.triggers
    light = np.flatnonzero(triggers["template_duration"] > 3)
    row = light[triggers["end_time"][light].argmax()]
    by_row = follow(search.job | {"trigger-file": search.file, "trigger-id": row})
    assert_agrees(by_row, triggers, row)
    given = {"mass1": 9, "mass2": 7, "time": triggers["end_time"][row] + 0.02}
    assert_agrees(follow(search.job | given), triggers, row)


def test_agrees_with_a_cached_search_of_preset_paper(search, follow, tmp_path):
    build = {
        k: search.job[k] for k in ("bank-file", "approximant", "low-frequency-cutoff")
    }
    build |= {"psd-model": "aLIGOZeroDetHighPower", "osg-chisq-preset": "paper"}
    build |= {"osg-chisq-region": "mtotal > 30", "output-file": tmp_path / "cache.hdf"}
    run("pycbc_sgchisq_cache", *as_arguments(build), "--loss-samples", 0)
    job = search.job | {"osg-chisq-cache": tmp_path / "cache.hdf"}
    triggers = inspiral(tmp_path / "job.hdf", job)
    values = follow(job | {"trigger-file": tmp_path / "job.hdf", "time": GLITCH})
    assert_agrees(values, triggers, triggers["snr"].argmax())


def test_another_ranking_from_parameters(search, follow):
    given = {"mass1": 40, "mass2": 25, "spin1z": 0.3, "spin2z": -0.2}
    given |= {"time": GLITCH, "sngl-ranking": "newsnr_sgveto_psdvar"}
    values = follow(search.job | given)
    triggers, row = search.triggers, search.triggers["snr"].argmax()
    assert triggers["sg_chisq"][row] != 1 != triggers["psd_var_val"][row]
    for column in "chisq", "sg_chisq", "psd_var_val":
        assert values[column] == pytest.approx(triggers[column][row], rel=1e-3)
    stock = "newsnr_sgveto_psdvar"
    for name in stock, our_form(stock), "newsnr_sgveto_psdvar_odds":
        expected = get_sngls_ranking_from_trigs(triggers, name)
        assert values[name] == pytest.approx(expected[row], rel=1e-3)


def test_our_keywords_reach_our_rank(search, follow):
    given = {"trigger-file": search.file, "time": GLITCH, "sngl-ranking": "newsnr_osg"}
    given["statistic-keywords"] = ["alpha:6", "sngl_ranking_osg_scale:30"]
    ours, row = RANKINGS["newsnr_osg"].function, search.triggers["snr"].argmax()
    expected = ours(search.triggers, osg_scale=30)[row]
    assert expected > 1.01 * ours(search.triggers)[row]
    assert follow(search.job | given)["newsnr_osg"] == pytest.approx(expected, rel=1e-3)


def test_a_file_that_pycbc_merged(search, follow, tmp_path, caplog, monkeypatch):
    """The job ran on a part of the bank, which holds its templates in other rows."""
    monkeypatch.setattr("pycbc.init_logging", lambda verbose: None)
    rows = [(20, 20), *TEMPLATES[::-1], (70, 60)]
    bank = write_bank(tmp_path / "whole.hdf", rows)
    hashes = TemplateBank(str(bank)).table["template_hash"]
    write_bank(bank, rows)
    with h5py.File(bank, "r+") as file:
        file["template_hash"] = hashes
    merged = tmp_path / "merged.hdf"
    files = {"trigger-files": search.file, "bank-file": bank, "output-file": merged}
    run("pycbc_coinc_mergetrigs", *as_arguments(files))

    job = search.job | {"trigger-file": merged, "output": search.file}
    options = job | {"bank-file": bank, "output-file": tmp_path / "f.pdf"}
    values = follow(options | {"time": GLITCH})
    assert_agrees(values, search.triggers, search.triggers["snr"].argmax())
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")
    with h5py.File(merged) as file:
        columns = {name: file["H1"][name][:] for name in values if name in file["H1"]}
        row = np.flatnonzero(file["H1/template_id"][:] == 1)[-1]
    values = follow(options | {"trigger-id": row})
    assert values["mass1"] == 9
    assert_agrees(values, columns, row)
    assert "in the trigger file" not in caplog.text
    with pytest.raises(SystemExit, match="merged with a bank of 4 templates"):
        follow(job | {"time": GLITCH})

    reordered = write_bank(tmp_path / "reordered.hdf", rows[::-1])
    with pytest.raises(SystemExit, match=r"not merged with|give the search's bank"):
        follow(options | {"time": GLITCH, "bank-file": reordered})
    with h5py.File(bank, "r+") as file:  # Its hashes stay, and so does their order.
        file["mass1"][:] *= 1.2
        file.attrs["parameters"] = list(file)
    with pytest.raises(SystemExit, match="give the search's bank"):
        follow(options | {"time": GLITCH})


def test_the_best_glitch_is_the_one_in_the_data(follow, tmp_path):
    """A sine-Gaussian of the second family, long before a light template's end."""
    t = np.arange(32 * 1024) / 1024 - 20
    burst = np.exp(-((2 * np.pi * 40 * t / 12) ** 2)) * np.cos(2 * np.pi * 40 * t + 1)
    strain = write_gwosc(tmp_path / "strain.hdf5", 3e-21 * burst, START, 1024)
    (tmp_path / "family.ini").write_text(
        "[log-normal]\n[sine-gaussian $x]\nf0-range = 39.9 40.1\nq-range = 11.9 12.1"
    )
    options = {"frame-files": strain, "channel-name": "H1:X", "sample-rate": 1024}
    options |= {"gps-start-time": START + 2, "gps-end-time": START + 30, "pad-data": 2}
    options |= {"psd-model": "aLIGOZeroDetHighPower", "low-frequency-cutoff": 20}
    options |= {"mass1": 9, "mass2": 7, "time": START + 21, "window": 1}
    values = follow(options | {"osg-chisq-family-file": tmp_path / "family.ini"})
    assert values["best_glitch_sine_gaussian_x_f0"] == pytest.approx(40, rel=1e-3)
    assert values["best_glitch_sine_gaussian_x_q"] == pytest.approx(12, rel=1e-3)
    assert values["best_glitch_time"] == pytest.approx(START + 20, abs=2e-3)
    assert values["end_time"] > values["best_glitch_time"] + 0.5
    series = TimeSeries(3e-21 * burst, 1 / 1024)
    psd = aLIGOZeroDetHighPower(len(t) // 2 + 1, series.delta_f, 20)
    assert values["best_glitch_snr"] == pytest.approx(sigma(series, psd, 20), rel=2e-3)


def test_says_when_the_search_has_other_numbers(
    search, follow, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("logging.root.handlers", [caplog.handler])
    other = {"osg-chisq-preset": "blip", "osg-chisq-region": "mtotal > 500"}
    values = follow(search.job | other | {"trigger-file": search.file, "time": GLITCH})
    assert values["osg_chisq"] > 0
    assert "The search leaves this trigger untested" in caplog.text
    assert "in the trigger file: the data, the bank or the options" in caplog.text
    with Image.open(tmp_path / "f.png") as image:
        assert "outside the region" in image.info["caption"]
        assert "Warning: The search leaves this" in image.info["caption"]


def test_an_untested_trigger_says_why_and_shows_its_rank(search, follow, tmp_path):
    job = search.job | {"osg-chisq-snr-threshold": 50}
    triggers = inspiral(tmp_path / "job.hdf", job)
    assert not triggers["osg_chisq_dof"].any()
    stock = get_sngls_ranking_from_trigs(triggers, "newsnr_sgveto")
    # The threshold is known from the file alone.
    given = {"trigger-file": tmp_path / "job.hdf", "time": GLITCH}
    values = follow(search.job | given)
    assert values[OURS] == pytest.approx(stock[triggers["snr"].argmax()], rel=1e-4)
    assert values["osg_chisq"] > 100
    with Image.open(tmp_path / "f.png") as image:
        assert "threshold of 50" in image.info["caption"]


def test_a_file_of_a_later_release_is_refused(search, follow, tmp_path):
    later = shutil.copy(search.file, tmp_path / "later.hdf")
    with h5py.File(later, "r+") as file:
        file["H1"].attrs["osg_chisq_format_version"] = FORMAT_VERSION + 1
    with pytest.raises(SystemExit, match=r"later\.hdf.*format"):
        follow(search.job | {"trigger-file": later, "time": GLITCH})


def test_strain_that_cannot_have_the_psd_is_refused(search, follow):
    job = search.job | {"mass1": 40, "mass2": 25, "time": GLITCH}
    job |= {"psd-estimation": None, "psd-model": "aLIGOZeroDetHighPower"}
    with pytest.raises(SystemExit, match="the data and the PSD do not match"):
        follow(job | {"normalize-strain": 1e3})


@pytest.mark.parametrize("own", [None, True])
def test_names_the_flag_that_a_file_of_the_first_release_needs(
    own, follow, tmp_path, caplog, monkeypatch
):
    monkeypatch.setattr("logging.root.handlers", [caplog.handler])
    shutil.copytree(Path(__file__).parents[1] / "releases/0.1.0", tmp_path / "old")
    monkeypatch.chdir(tmp_path / "old")
    stored = read_triggers("H1-default.hdf")
    given = {"trigger-file": "H1-default.hdf", "osg-chisq-own-bases": own}
    follow(release.job() | given | {"trigger-id": stored["osg_chisq_dof"].argmax()})
    assert ("needs --osg-chisq-own-bases" in caplog.text) == (not own)


def test_a_file_of_the_second_release_gets_both_ranks(follow, tmp_path, monkeypatch):
    stored = Path(__file__).parents[1] / "releases/0.2.0"
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "old"))
    old, job = read_triggers("H1-default.hdf"), release.job() | release.FLAGS["default"]
    row = old["snr"].argmax()
    given = job | {"trigger-file": "H1-default.hdf", "trigger-id": row}
    assert_agrees(follow(given), inspiral("now.hdf", job), row)
    assert OURS in follow(given | {"sngl-ranking": OURS})


def test_says_when_the_template_outlasts_the_data(search, follow, caplog, monkeypatch):
    monkeypatch.setattr("logging.root.handlers", [caplog.handler])
    follow(search.job | {"mass1": 6, "mass2": 5, "time": START + 14.5})
    assert "starts only 12." in caplog.text


def test_a_template_that_leaks_into_the_anti_alias_stop_band(follow, tmp_path):
    """The job's SNR counts that band, and its χ² does not."""
    job = SEARCH | ESTIMATED_PSD | {"osg-chisq": True, "sample-rate": 4096}
    job |= {"frame-files": data(O3B_STRAIN), "channel-name": "H1:GWOSC-4KHZ_R1_STRAIN"}
    job |= {"gps-start-time": 1266281944, "gps-end-time": 1266282008, "pad-data": 4}
    job |= {"segment-length": 64, "segment-start-pad": 20, "segment-end-pad": 4}
    job |= {"bank-file": write_bank(tmp_path / "bank.hdf", [(20, 15)])}
    job |= {"approximant": "SEOBNRv4_opt"}
    triggers = inspiral(tmp_path / "job.hdf", job)
    row = abs(triggers["end_time"] - 1266281982.7).argmin()
    assert triggers["osg_chisq"][row] > 1e4
    for chosen in row, triggers["osg_chisq"].argmin():
        given = {"trigger-file": tmp_path / "job.hdf", "trigger-id": chosen}
        assert_agrees(follow(job | given), triggers, chosen)


@pytest.mark.parametrize("preset", ["search", "paper"])
def test_curves_are_the_numbers(search, preset):
    given = {"mass1": 40, "mass2": 25, "time": GLITCH, "osg-chisq-preset": preset}
    opt = followup.parser().parse_args(as_arguments(search.job | given))
    opt.window = 0.1
    measured, _ = measure(opt)
    found, glitch = measured.curves, measured.blip
    snr, chisq, dof = (
        measured.columns[k] for k in ("snr", "osg_chisq", "osg_chisq_dof")
    )
    assert np.linalg.norm(found.best_fit) == pytest.approx(snr, rel=1e-3)
    assert np.linalg.norm(glitch.spectrum) == pytest.approx(glitch.snr, rel=1e-3)
    assert np.linalg.norm(found.glitch_part) ** 2 == pytest.approx(chisq, rel=1e-3)
    assert np.vdot(found.glitch_part, found.data).real == pytest.approx(chisq, rel=1e-3)
    assert abs(np.vdot(found.glitch_part, found.best_fit)) < 1e-3 * chisq
    assert found.reduced_chisqs[found.times == 0] == pytest.approx(
        chisq / dof, rel=1e-4
    )
    assert found.times[found.snrs.argmax()] == 0

    strain, _, tiles, *_ = figure.draw(measured, r"$\not math$").axes
    times, whitened = strain.lines[0].get_data()
    assert abs(times[abs(whitened).argmax()] + measured.time - GLITCH) < 0.02
    assert np.std(whitened[abs(times) > 0.1]) == pytest.approx(1, abs=0.25)
    _, drawn_glitch = strain.lines[1].get_data()
    assert np.corrcoef(drawn_glitch, whitened)[0, 1] > 0.5
    track_times, track_frequencies = tiles.lines[0].get_data()
    seconds = (40 * 25) ** 0.6 / 65**0.2 * 4.9255e-6
    newtonian = 5 / 256 * seconds ** (-5 / 3) * (np.pi * 40) ** (-8 / 3)
    assert np.interp(40, track_frequencies, -track_times) == pytest.approx(
        newtonian, rel=0.4
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": START + 500}, "is outside the data"),
        ({"time": START + 5}, "in no segment that these options analyse"),
        ({"time": None}, "one of --time and --trigger-id"),
        ({"mass2": None}, "--mass1 and --mass2"),
        ({"mass1": "nan"}, "--mass1: expected"),
        ({"spin1z": 2}, "--spin1z: expected -1 to 1"),
        ({"approximant": "Nonesuch"}, "Nonesuch"),
        ({"output-file": "figure.hdf"}, "expected a .png or .pdf"),
        ({"trigger-file": "H1-job.hdf"}, "not both"),
        ({"osg-chisq-preset": "best"}, "--osg-chisq-preset"),
        ({"chisq-bins": None}, "needs --chisq-bins"),
        ({"segment-length": 512}, "within the 96 s"),
        ({"chisq-bins": "many"}, "cannot evaluate --chisq-bins"),
        ({"sgchisq-locations": "mtotal>3"}, "--sgchisq"),
        ({"sngl-ranking": "newsnr_sgveto_psdvar", "psdvar-low-freq": None}, "low-freq"),
        ({"sngl-ranking": "snr"}, "--sngl-ranking snr: expected one of"),
        ({"statistic-keywords": "osg_glitch_rate:1"}, "as in sngl_ranking_osg_gl"),
        ({"statistic-keywords": "sngl_ranking_osg_rate:1"}, "unknown ranking keyword"),
        ({"statistic-keywords": "sngl_ranking_osg_scale:1"}, "has no effect on"),
        ({"output-file": None, "output": "H1-job.hdf"}, "expected a .png or .pdf"),
        ({"hdf-store": "absent.hdf"}, "cannot read and condition"),
    ],
)
def test_bad_options_are_one_line(search, follow, tmp_path, change, message):
    with pytest.raises(SystemExit, match=message):
        follow(search.job | {"mass1": 40, "mass2": 25, "time": GLITCH} | change)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": START}, "no trigger within 0.1 s"),
        ({"time": None, "trigger-id": 10**6}, "--trigger-id: expected 0 to"),
        ({"time": None, "trigger-id": 0, "window": 1}, "--window needs --time"),
        ({"channel-name": "L1:STRAIN"}, "no triggers of L1"),
        ({"trigger-file": "absent.hdf"}, "cannot read --trigger-file"),
        ({"bank-file": "other.hdf"}, "is not in --bank-file"),
        ({"bank-file": None}, "needs --bank-file"),
        ({"approximant": None}, "give --approximant"),
    ],
)
def test_bad_triggers_are_one_line(
    search, follow, monkeypatch, tmp_path, change, message
):
    monkeypatch.chdir(tmp_path)
    write_bank("other.hdf", [(20, 20)])
    with pytest.raises(SystemExit, match=message):
        follow(search.job | {"trigger-file": search.file, "time": GLITCH} | change)
