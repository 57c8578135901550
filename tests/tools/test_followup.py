import html
import shlex
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from PIL import Image
from scipy import stats

from pycbc_sgchisq import __version__
from pycbc_sgchisq.tools.followup import candidate, figure, measurement
from pycbc_sgchisq.tools.followup import command as followup
from support.doc_blocks import block, run_shell
from support.glitch_data import START, search_options, write_strain
from support.programs import as_arguments, data, inspiral, run, write_bank

GLITCH = START + 70.3
TEMPLATES = [(40, 25, 0.3, -0.2), (9, 7)]


def printed(text):
    return {k: float(v) for k, v in (line.split(" = ") for line in text.splitlines())}


def assert_agrees(values, triggers, row, columns=("osg_chisq",)):
    assert values["end_time"] == pytest.approx(triggers["end_time"][row], abs=1e-5)
    assert values["snr"] == pytest.approx(triggers["snr"][row], rel=1e-3)
    for name in columns:
        chisq, dof = triggers[name][row], triggers[f"{name}_dof"][row]
        assert values[name] == pytest.approx(chisq, rel=1e-3)
        assert values[f"{name}_dof"] == dof
        p_value = stats.chi2.sf(values[name], dof)
        assert values[f"{name}_p_value"] == pytest.approx(p_value, rel=0.01, abs=0)


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    """A job whose segments have different PSDs, with a glitch in a late one."""
    folder = tmp_path_factory.mktemp("followup")
    job = write_strain(folder / "strain.hdf", 100, [(GLITCH, 80, 0.015, 25)])
    job |= search_options(write_bank(folder / "bank.hdf", TEMPLATES))
    job |= {"psd-num-segments": 31, "osg-chisq-joint": True, "segment-start-pad": 12}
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


def test_manuals_merger_and_glitch(tmp_path):
    strain = data("strain/L-L1_GWOSC_16KHZ_R1-1186741846-32.hdf5")
    (tmp_path / strain.name).symlink_to(strain)
    script = block("followup.md", "GW170814 and the glitch before it")
    run_shell("exec >out\n" + script, tmp_path)
    lines = (tmp_path / "out").read_text().splitlines()
    merger, glitch = (printed("\n".join(part)) for part in np.array_split(lines, 2))
    assert min(merger["snr"], glitch["snr"]) > 10
    assert merger["osg_chisq_p_value"] > 1e-3
    assert glitch["osg_chisq_reduced"] > 15
    assert (tmp_path / "gw170814.png").exists()


def test_manuals_trigger_agrees_with_the_search(search):
    stored = search.file.read_bytes()
    options = shlex.join(as_arguments(search.job | {"output": search.file}))
    script = block("followup.md", "A trigger of a search").rstrip() + " >out 2>err"
    run_shell(f"options=({options})\ngps={GLITCH}\n{script}", search.folder)
    values = printed((search.folder / "out").read_text())
    loudest = search.triggers["snr"].argmax()
    assert_agrees(values, search.triggers, loudest, ["osg_chisq", "osg_joint_chisq"])
    assert values["mass1"] == 40
    assert "WARNING" not in (search.folder / "err").read_text()
    assert search.file.read_bytes() == stored
    with Image.open(search.folder / "candidate.png") as image:
        assert __version__ in image.info["caption"]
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


def test_merged_file_names_its_templates_by_row(search, follow, tmp_path):
    with h5py.File(tmp_path / "merged.hdf", "w") as file:
        file["H1/template_id"] = (search.triggers["template_duration"] > 3).astype(int)
        file["H1"].update({name: search.triggers[name] for name in ("snr", "end_time")})
    options = {"trigger-file": tmp_path / "merged.hdf", "time": GLITCH}
    values = follow(search.job | options | {"output-file": tmp_path / "f.pdf"})
    assert_agrees(values, search.triggers, search.triggers["snr"].argmax())
    assert (tmp_path / "f.pdf").read_bytes().startswith(b"%PDF")


def test_says_when_the_search_has_other_numbers(search, follow, caplog, monkeypatch):
    monkeypatch.setattr("logging.root.handlers", [caplog.handler])
    other = {"osg-chisq-preset": "blip", "osg-chisq-region": "mtotal > 500"}
    values = follow(search.job | other | {"trigger-file": search.file, "time": GLITCH})
    assert values["osg_chisq"] > 0
    assert "writes 0 here: the template is outside the region" in caplog.text
    assert "in the trigger file: the data, the bank or the options" in caplog.text


@pytest.mark.parametrize("preset", ["search", "paper"])
def test_curves_are_the_numbers(search, preset):
    given = {"mass1": 40, "mass2": 25, "time": GLITCH, "osg-chisq-preset": preset}
    opt = followup.parser().parse_args(as_arguments(search.job | given))
    found = measurement.measure(opt, candidate.from_parameters(opt))
    chisq, dof = found.values[:2]
    assert np.linalg.norm(found.best_fit) == pytest.approx(found.snr, rel=1e-3)
    assert np.linalg.norm(found.glitch_part) ** 2 == pytest.approx(chisq, rel=1e-3)
    assert np.vdot(found.glitch_part, found.data).real == pytest.approx(chisq, rel=1e-3)
    assert abs(np.vdot(found.glitch_part, found.best_fit)) < 1e-3 * chisq
    assert found.reduced_chisqs[found.times == 0] == pytest.approx(
        chisq / dof, rel=1e-4
    )
    assert found.times[found.snrs.argmax()] == 0

    strain, tiles, *_ = figure.draw(found, r"$\not math$").axes
    times, whitened = strain.lines[0].get_data()
    assert abs(times[abs(whitened).argmax()] + found.time - GLITCH) < 0.02
    assert np.std(whitened[abs(times) > 0.1]) == pytest.approx(1, abs=0.25)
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
