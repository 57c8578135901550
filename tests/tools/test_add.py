"""pycbc_sgchisq_add against the values that pycbc_inspiral computes in its loop."""

import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from pycbc.frame import read_frame
from pycbc.inject import InjectionSet
from pycbc.io import FieldArray

from pycbc_sgchisq.plugin.columns import (
    COLUMNS,
    EVIDENCE,
    FORMAT_VERSION,
    NOT_COMPUTED,
    written_columns,
)
from pycbc_sgchisq.tools._job import matched_filter
from pycbc_sgchisq.tools.add.command import main
from support import release
from support.columns import assert_glitches_compete, assert_same_values
from support.doc_blocks import block, run_shell
from support.gwosc_files import write_gwosc
from support.jobs import ESTIMATED_PSD, FAKE_START, gaussian_job, gw150914_job
from support.programs import (
    as_arguments,
    data,
    inspiral,
    read_attributes,
    read_triggers,
    write_bank,
)

TEMPLATES = [(36, 29), (60, 40, 0.5, -0.2), (3, 2), (14, 9), (30, 30)]


class Job:
    """A search with our flags, and the file that it would have written without."""

    def __init__(self, folder, options, flags):
        self.folder, self.flags = folder, flags
        self.options = options | {"output": folder / "in-loop.hdf"}
        self.in_loop = inspiral(folder / "in-loop.hdf", options | flags)
        self.stock = shutil.copy(folder / "in-loop.hdf", folder / "H1-job.hdf")
        with h5py.File(self.stock, "r+") as file:
            self.attributes = dict(file["H1"].attrs)
            file["H1"].attrs.clear()
            for name in self.in_loop:
                if name.startswith("osg_"):
                    del file["H1"][name]

    def add(self, output, changes=(), source=None):
        options = self.options | self.flags | dict(changes)
        files = {"trigger-file": source or self.stock, "output": output}
        main(as_arguments(options) + as_arguments(files))

    def assert_matches(self, path):
        added = read_triggers(path)
        assert added.keys() == self.in_loop.keys()
        for name, expected in self.in_loop.items():
            assert added[name].dtype == expected.dtype
            if name in COLUMNS:
                assert_same_values(name, added[name], expected)
            else:
                np.testing.assert_array_equal(added[name], expected)
        with h5py.File(path) as file:
            assert dict(file["H1"].attrs) == self.attributes


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    bank = write_bank(folder / "bank.hdf", TEMPLATES)
    options = gw150914_job("H1") | {"bank-file": bank, "snr-threshold": 3.5}
    return Job(folder, options, {"osg-chisq": True})


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """Injections, skipped segments, gates, zero padding and a thinned bank."""
    folder = tmp_path_factory.mktemp("awkward")
    times = FAKE_START + np.array([6.3, 70.7, 196.2])
    samples = FieldArray.from_kwargs(tc=times, distance=np.array([900.0, 400, 1500]))
    fixed = {"mass1": 35, "mass2": 30, "approximant": "IMRPhenomD", "f_lower": 18}
    fixed |= dict.fromkeys(["ra", "dec", "polarization", "inclination"], 0.5)
    InjectionSet.write(str(folder / "inj.hdf"), samples, static_args=fixed)
    (folder / "gates.txt").write_text(f"{FAKE_START + 60} 0.2 0.25\n")
    cutoffs = np.array([21.0, 20, 30, 25, 24])
    options = gaussian_job(200) | {
        "bank-file": write_bank(folder / "bank.hdf", TEMPLATES, f_lower=cutoffs),
        "enable-bank-start-frequency": True,
        "injection-file": folder / "inj.hdf",
        "filter-inj-only": True,
        "injection-filter-rejector-chirp-time-window": 5,
        "gating-file": folder / "gates.txt",
        "autogating-threshold": 50,
        "allow-zero-padding": True,
        "trig-start-time": FAKE_START + 2,
        "trig-end-time": FAKE_START + 199,
        "chisq-snr-threshold": 4.2,
        "newsnr-threshold": 3,
        "finalize-events-template-rate": 2,
    }
    return Job(folder, options, {"osg-chisq-joint": True})


def test_the_manuals_command_on_real_data(real):
    before = real.stock.read_bytes()
    options = shlex.join(as_arguments(real.options))
    run_shell(f"options=({options})\n{block('add.md', 'Use')}", real.folder)
    assert set(real.in_loop["osg_chisq_dof"] > 0) == {True, False}
    untested = real.in_loop[EVIDENCE] == NOT_COMPUTED
    np.testing.assert_array_equal(untested, real.in_loop["osg_chisq_dof"] == 0)
    real.assert_matches(real.folder / "H1-job-osg.hdf")
    assert_glitches_compete(real.in_loop)
    assert real.stock.read_bytes() == before


def test_an_awkward_job(awkward, tmp_path):
    triggers = awkward.in_loop
    assert len(set(triggers["template_hash"])) == len(TEMPLATES) - 1
    loud = triggers["end_time"][triggers["snr"] > 8] - FAKE_START
    assert {6, 70, 196} <= set(loud.astype(int))
    assert set(triggers["osg_joint_chisq_dof"] > 0) == {True, False}
    awkward.add(tmp_path / "out.hdf", {"psd-output": tmp_path / "the-jobs-psd.txt"})
    assert [path.name for path in tmp_path.iterdir()] == ["out.hdf"]
    awkward.assert_matches(tmp_path / "out.hdf")


def test_gwoscs_hdf5_file_in_place_of_the_jobs_frame(real, tmp_path):
    strain = read_frame(str(real.options["frame-files"]), "H1:LOSC-STRAIN")
    path = write_gwosc(
        tmp_path / "H1.hdf5", strain.numpy(), int(strain.start_time), 4096
    )
    real.add(tmp_path / "out.hdf", {"frame-files": path})
    real.assert_matches(tmp_path / "out.hdf")


def test_the_fft_that_serves_dense_triggers_agrees(real, tmp_path, monkeypatch):
    monkeypatch.setattr(matched_filter, "_SUMS_PER_FFT", 0)
    real.add(tmp_path / "out.hdf")
    real.assert_matches(tmp_path / "out.hdf")


def test_old_columns_are_replaced(real, tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("pycbc.init_logging", lambda verbose: None)
    other = {"osg-chisq-joint": True, "osg-chisq-max-dof": 2}
    real.add(tmp_path / "first.hdf", other, real.folder / "in-loop.hdf")
    assert read_triggers(tmp_path / "first.hdf")["osg_chisq_dof"].max() == 2
    assert "does not keep" not in caplog.text
    real.add(tmp_path / "second.hdf", source=tmp_path / "first.hdf")
    real.assert_matches(tmp_path / "second.hdf")
    assert "input's osg_joint_chisq, osg_joint_chisq_dof, which" in caplog.text


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("name", ["default", "cache"])
def test_an_earlier_releases_file_gains_the_rest(name, version, tmp_path, monkeypatch):
    stored = Path(__file__).parents[1] / f"releases/0.{version}.0"
    monkeypatch.chdir(shutil.copytree(stored, tmp_path / "old"))
    options = release.job() | release.FLAGS[name]
    options |= {"osg-chisq-own-bases": version == 1 or None}
    files = {"trigger-file": f"H1-{name}.hdf", "output": "added.hdf"}
    main(as_arguments(options | files))
    old, added = read_triggers(files["trigger-file"]), read_triggers("added.hdf")
    new = {name for name, c in written_columns(False).items() if c.since > version}
    assert added.keys() - old.keys() == new
    for column, values in old.items():
        np.testing.assert_allclose(added[column], values, 2e-3, 1e-3, err_msg=column)
    expected = inspiral("job.hdf", options)
    assert_glitches_compete(expected)
    for column in new:
        assert_same_values(column, added[column], expected[column])
    assert read_attributes("added.hdf") == read_attributes("job.hdf")


def test_a_noise_curve_as_a_spreadsheet_saves_it(tmp_path):
    curve = data("noise/O3-H1-asd.txt")
    options = gw150914_job("H1") | dict.fromkeys(ESTIMATED_PSD) | {"asd-file": curve}
    options |= {"bank-file": write_bank(tmp_path / "bank.hdf", TEMPLATES[:2])}
    job = Job(tmp_path, options | {"psd-inverse-length": 4}, {"osg-chisq": True})
    rows = [",".join(map(repr, row)) for row in np.loadtxt(curve).tolist()]
    saved = tmp_path / "asd.csv"
    saved.write_text("\r\n".join(["Frequency,ASD", *rows]), encoding="utf-8-sig")
    job.add(tmp_path / "out.hdf", {"asd-file": saved})
    job.assert_matches(tmp_path / "out.hdf")
    with pytest.raises(SystemExit, match="give it as asd-file"):
        job.add(tmp_path / "out.hdf", {"asd-file": None, "psd-file": saved})


def test_no_triggers_needs_no_strain(real, tmp_path):
    empty = shutil.copy(real.stock, tmp_path / "empty.hdf")
    with h5py.File(empty, "r+") as file:
        for name in read_triggers(real.stock):
            del file["H1"][name]
    real.add(tmp_path / "out.hdf", {"frame-files": "absent.gwf"}, empty)
    with h5py.File(tmp_path / "out.hdf") as file:
        assert list(file["H1"]) == ["search"]
        assert dict(file["H1"].attrs) == real.attributes


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"psd-inverse-length": 2}, "the SNR at GPS .* data or options differ"),
        ({"approximant": "IMRPhenomXAS"}, "the SNR at GPS .* data or options differ"),
        ({"low-frequency-cutoff": 25}, "data or options differ"),
        ({"gps-end-time": 1126259474}, "covers GPS 1126259453 to 1126259474 and"),
        ({"channel-name": "L1:LOSC-STRAIN"}, "no triggers of L1"),
        ({"bank-file": "absent.hdf"}, "cannot read --bank-file"),
        ({"frame-files": "absent.gwf"}, "absent.gwf"),
        ({"approximant": "Nonesuch"}, "Nonesuch"),
        ({"sample-rate": 0}, "--sample-rate: expected"),
        ({"psd-segment-stride": 0}, "cannot make the segments and their PSDs"),
        ({"osg-chisq-joint": True, "chisq-bins": "16 +"}, "--chisq-bins"),
    ],
)
def test_another_jobs_options_are_refused(real, tmp_path, changes, message):
    output = tmp_path / "out.hdf"
    output.write_text("an earlier result")
    with pytest.raises(SystemExit, match=message):
        real.add(output, changes)
    assert list(tmp_path.iterdir()) == [output]
    assert output.read_text() == "an earlier result"


@pytest.mark.parametrize("column", ["snr", "coa_phase", "sigmasq"])
def test_every_trigger_is_checked(real, tmp_path, column):
    source = shutil.copy(real.stock, tmp_path / "in.hdf")
    untested = np.flatnonzero(real.in_loop["osg_chisq_dof"] == 0)[-1]
    with h5py.File(source, "r+") as file:
        value = file["H1"][column][untested]
        file["H1"][column][untested] = value + 0.005 * max(value, 1)
    with pytest.raises(SystemExit, match="data or options differ"):
        real.add(tmp_path / "out.hdf", source=source)


def test_another_bank_is_refused(real, tmp_path):
    changes = {"bank-file": data("banks/heavy-bbh.hdf"), "frame-files": "absent.gwf"}
    with pytest.raises(SystemExit, match="are not in --bank-file"):
        real.add(tmp_path / "out.hdf", changes)


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_no_input_is_overwritten(real, tmp_path, link):
    for flag, path in ("trigger-file", real.stock), ("bank-file", "bank.hdf"):
        getattr(tmp_path / flag, link)(real.folder / path)
        with pytest.raises(SystemExit, match=f"same file as --{flag}"):
            real.add(tmp_path / flag)
        with pytest.raises(SystemExit, match=f"same file as --{flag}"):
            real.add(tmp_path / "absent" / ".." / flag)


def test_unusable_trigger_files(real, tmp_path):
    source = tmp_path / "in.hdf"
    source.write_bytes(real.stock.read_bytes()[:3000])
    with pytest.raises(SystemExit, match="cannot read --trigger-file"):
        real.add(tmp_path / "out.hdf", source=source)
    for wrong, message in (["a"], "has no sigmasq column"), ([1], "differ in length"):
        shutil.copy(real.stock, source)
        with h5py.File(source, "r+") as file:
            del file["H1/sigmasq"]
            file["H1/sigmasq"] = wrong
        with pytest.raises(SystemExit, match=message):
            real.add(tmp_path / "out.hdf", source=source)
    shutil.copy(real.stock, source)
    with h5py.File(source, "r+") as file:
        file["H1/template_boundaries"] = [0]
    with pytest.raises(SystemExit, match="is a merged file"):
        real.add(tmp_path / "out.hdf", source=source)
    shutil.copy(real.folder / "in-loop.hdf", source)
    with h5py.File(source, "r+") as file:
        file["H1"].attrs["osg_chisq_format_version"] = FORMAT_VERSION + 1
    with pytest.raises(SystemExit, match=f"in format {FORMAT_VERSION + 1}.*upgrade"):
        real.add(tmp_path / "out.hdf", source=source)
