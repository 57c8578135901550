"""The cache file: old versions open, and damaged ones are refused in one line."""

import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from pycbc_sgchisq.bases.cache.format import read_anchors, read_header
from pycbc_sgchisq.bases.cache.lookup import serving_anchors, warn_if_outdated
from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.banks import open_bank
from support.in_process import Bench, parse
from support.programs import write_bank

# Made by pycbc_sgchisq_cache for the one template 30 + 25 M☉, in design noise.
VERSION_1 = Path(__file__).with_name("version-1.hdf")
# Likewise for two IMRPhenomXPHM templates of 40 + 10 M☉ with these columns.
VERSION_2 = Path(__file__).with_name("version-2.hdf")
PRECESSING = {"spin1x": [0, 0.8], "inclination": [0, 1.3]}


def read_whole(path):
    header = read_header(path)
    found = read_anchors(header, range(len(header.index)))
    return header.checksum, [
        anchor.basis.vectors.tobytes() for anchor in found.values()
    ]


def test_version_1_still_serves_a_job(caplog):
    bench, index = Bench((30.2, 25.1)), 8192
    flags = {"osg-chisq-cache": VERSION_1, "osg-chisq-preset": "search"}
    glitch = bench.glitch(index, 20, f0=90, q=4)
    snrs = abs(
        np.fft.ifft(bench.h.conj() * glitch / bench.psd.numpy().clip(1e-9), 16384)
    )
    columns = bench.columns(glitch, [snrs.argmax()], flags)
    with h5py.File(VERSION_1) as file:
        assert columns["osg_chisq_dof"] == 2 * file["anchors"]["rows"]
    assert columns["osg_chisq"] > 100
    assert bench.columns(bench.signal(index, 200), [index], flags)["osg_chisq"] < 0.01
    assert "does not cover" not in caplog.text


def test_version_2_still_knows_its_templates(tmp_path, caplog):
    path = write_bank(tmp_path / "bank.hdf", [(40, 10)] * 2, **PRECESSING)
    _, opt = parse({}, bank_file=path, approximant=["IMRPhenomXPHM"])
    table = open_bank(opt).table
    assert serving_anchors(read_header(VERSION_2), table, opt).tolist() == [0, 1]
    assert len(read_whole(VERSION_2)[1]) == 2
    warn_if_outdated(read_header(VERSION_2), table)
    assert not caplog.text
    warn_if_outdated(read_header(VERSION_1), table)
    assert "1 templates are not such" in caplog.text


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_whole(path)
    assert str(path) in str(caught.value)
    assert "\n" not in str(caught.value)
    return str(caught.value)


def test_files_that_are_no_cache(bank, tmp_path):
    assert "no file" in refusal(tmp_path / "absent.hdf")
    assert "no file" in refusal(tmp_path)
    assert "not a basis cache" in refusal(bank)
    whole, cut = VERSION_1.read_bytes(), tmp_path / "cut.hdf"
    for length in (0, 10, len(whole) // 2, len(whole) - 1):
        cut.write_bytes(whole[:length])
        assert "damaged" in refusal(cut)


@pytest.mark.parametrize("stored", [VERSION_1, VERSION_2])
def test_no_flipped_bit_changes_what_is_read(tmp_path, stored):
    whole, clean, refused = stored.read_bytes(), read_whole(stored), 0
    places = np.linspace(0, len(whole) - 1, 400).astype(int).tolist()
    for place in places:
        damaged, path = bytearray(whole), tmp_path / f"{place}.hdf"
        damaged[place] ^= 1 << place % 8
        path.write_bytes(damaged)
        try:
            assert read_whole(path) == clean
        except InputError:
            refused += 1
    assert refused > len(places) // 2


def test_newer_version(tmp_path):
    path = shutil.copy(VERSION_1, tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    assert "version 3, newer than 2; upgrade" in refusal(path)


@pytest.mark.parametrize("name", ["description", "anchors", "measured", "vectors"])
def test_a_claim_of_a_huge_array_allocates_nothing(tmp_path, name):
    path = shutil.copy(VERSION_2, tmp_path)
    with h5py.File(path, "r+") as file:
        dtype = file.pop(name).dtype
        file.create_dataset(name, (10**13,), dtype, chunks=(16,))
    assert "damaged" in refusal(path)


def test_a_job_reads_only_its_own_anchors(cache, tmp_path):
    path = shutil.copy(cache, tmp_path)
    with h5py.File(path, "r+") as file:
        index = file["anchors"][:]
        file["vectors"][index["offset"][index["mass1"].argmin()]] += 1
    flags = {"osg-chisq-cache": path}
    assert Bench((30, 25)).veto(flags).do
    with pytest.raises(InputError, match=r"--osg-chisq-cache: .* fails its checksum"):
        Bench((9, 8)).veto(flags)
