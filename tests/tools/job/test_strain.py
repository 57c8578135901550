"""GWOSC's HDF5 files give the strain that PyCBC makes of the same samples."""

import h5py
import numpy as np
import pycbc.frame
import pycbc.strain
import pytest
from pycbc.types import TimeSeries

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools._job.parser import JobParser
from pycbc_sgchisq.tools._job.strain import conditioned_strain
from support.gwosc_files import write_gwosc
from support.injections import injection_options
from support.programs import as_arguments, data

START, RATE = 1200000000, 2048
SAMPLES = 1e-21 * np.random.default_rng(0).normal(size=24 * RATE)


def options(changes, start=START):
    given = {"gps-start-time": start + 4, "gps-end-time": start + 20, "pad-data": 2}
    given |= {"channel-name": "H1:X", "sample-rate": 1024, "strain-high-pass": 15}
    return JobParser("").parse_args(as_arguments(given | changes))


def through_a_frame(folder, samples, start, rate, channel="H1:X"):
    path = str(folder / f"X-X-{start}-{len(samples) // rate}.gwf")
    pycbc.frame.write_frame(path, channel, TimeSeries(samples, 1 / rate, epoch=start))
    opt = options({"frame-files": path, "channel-name": channel}, start)
    return pycbc.strain.from_cli(opt, pycbc.DYN_RANGE_FAC)


def piece(folder, first, last, samples=SAMPLES, detector="H1", rate=RATE):
    path = folder / f"{detector}-{first}.hdf5"
    part = samples[first * rate : last * rate]
    return write_gwosc(path, part, START + first, rate, detector)


@pytest.mark.parametrize("flag", ["frame-files", "hdf-store"])
@pytest.mark.parametrize(
    "name, start, rate",
    [
        ("L-L1_GWOSC_16KHZ_R1-1186741846-32.hdf5", 1186741846, 16384),
        ("L-L1_LOSC_4_V2-1135136334-32.hdf5", 1135136334, 4096),
    ],
)
def test_public_files(tmp_path, flag, name, start, rate):
    path = data(f"strain/{name}")
    with h5py.File(path) as file:
        samples = file["strain/Strain"][:]
    expected = through_a_frame(tmp_path, samples, start, rate, "L1:X")
    found = conditioned_strain(options({flag: path, "channel-name": "L1:X"}, start))
    assert found.start_time == expected.start_time
    np.testing.assert_array_equal(found.numpy(), expected.numpy())


def test_injections_need_none_of_the_rejectors_options(tmp_path):
    given = injection_options(tmp_path, [START + 12])
    given["frame-files"] = piece(tmp_path, 0, 24, np.zeros_like(SAMPLES))
    as_in_a_job = conditioned_strain(options(given))
    del given["injection-filter-rejector-chirp-time-window"]
    found = conditioned_strain(options(given))
    np.testing.assert_array_equal(found.numpy(), as_in_a_job.numpy())
    assert found.sample_times[found.abs_arg_max()] - START == pytest.approx(12, abs=0.1)


def test_files_in_any_order_with_overlaps_and_gaps_elsewhere(tmp_path):
    expected = through_a_frame(tmp_path, SAMPLES, START, RATE).numpy()
    gappy = SAMPLES.copy()
    gappy[: 2 * RATE] = gappy[9 * RATE : 10 * RATE] = np.nan
    files = [piece(tmp_path, 16, 24), piece(tmp_path, 8, 16)]
    files += [piece(tmp_path, 0, 12, gappy), piece(tmp_path, 0, 24, -SAMPLES, "L1")]
    for given in (files, tmp_path / "*.hdf5"):
        found = conditioned_strain(options({"frame-files": given}))
        np.testing.assert_array_equal(found.numpy(), expected)


def test_what_is_missing_is_named(tmp_path):
    def refused(files, message):
        with pytest.raises(InputError, match=message):
            conditioned_strain(options({"frame-files": files}))

    gappy = SAMPLES.copy()
    gappy[21 * RATE :] = np.nan
    refused(piece(tmp_path, 0, 24, gappy), "no data from 1200000021 to 1200000022")
    early, late = piece(tmp_path, 0, 8), piece(tmp_path, 11, 24)
    refused([early, late], "no data from 1200000008 to 1200000011")
    refused(late, "files span 1200000011 to 1200000024")
    refused(piece(tmp_path, 0, 24, detector="V1"), "strain of V1, not of H1")
    refused([early, piece(tmp_path, 8, 24, rate=1024)], "rates, 1024 and 2048")
    refused([early, __file__], "not both")
    refused(tmp_path / "absent.hdf5", "absent.hdf5: no such file")
    late.write_bytes(late.read_bytes()[:5000])
    refused(late, "cannot read the strain file")
    through_a_frame(tmp_path, gappy, START, RATE)
    refused(tmp_path / "*.gwf", "NaN")


def test_faults_of_frames_are_named(tmp_path):
    def refused(changes, message, start=START):
        with pytest.raises(InputError, match=message):
            conditioned_strain(options({"frame-files": frame} | changes, start))

    through_a_frame(tmp_path, SAMPLES, START, RATE)
    (frame,) = tmp_path.iterdir()
    refused({"channel-name": "L1:X"}, "no channel of that name")
    refused({"pad-data": 5}, "lack a part of GPS 1199999999 to 1200000025")
    refused({}, "lack a part of GPS 1200000007 to 1200000027", START + 5)
    refused({}, "no frame covers GPS 1200000102", START + 100)
    refused({"sample-rate": 1000}, "1000 does not divide")
    refused({"sample-rate": 4096}, "above the data's own")
    refused({"gating-file": __file__}, "with --gating-file")
    refused({"frame-files": __file__}, "expected frame files")
    frame.write_bytes(frame.read_bytes()[:9000])
    refused({}, "cut short")
