"""Every form of one curve gives the PSD that a job makes from the clean file."""

import argparse
import gzip
import re

import lal
import lal.series
import numpy as np
import pycbc.psd
import pytest
from igwn_ligolw import utils

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.noise_curves import read_noise_curve, with_clean_curve
from support.mangling import mangled, result_or_refusal

FREQUENCIES = np.arange(0, 1024.5, 0.5)
ASD = 4e-24 * (1 + (40 / (FREQUENCIES + 1)) ** 4 + FREQUENCIES / 700)


def table(values=ASD, between=" ", frequencies=FREQUENCIES):
    rows = zip(frequencies.tolist(), values.tolist(), strict=False)
    return "".join(f"{f!r}{between}{value!r}\n" for f, value in rows)


def options(*words):
    parser = argparse.ArgumentParser()
    pycbc.psd.insert_psd_option_group(parser)
    return parser.parse_args([*map(str, words)])


def stock_psd(opt):
    return pycbc.psd.from_cli(opt, 8193, 1 / 8, 20.3, None, pycbc.DYN_RANGE_FAC).numpy()


def our_psd(*words):
    with with_clean_curve(options(*words), 20.3, 1024) as opt:
        return stock_psd(opt)


def saved(path, content):
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def saved_xml(path, scales, asd=ASD, start=0):
    spectra = {}
    for ifo, scale in scales.items():
        series = lal.CreateREAL8FrequencySeries("psd", 0, start, 0.5, "s", len(asd))
        series.data.data = scale * asd**2
        spectra[ifo] = series
    utils.write_filename(lal.series.make_psd_xmldoc(spectra), str(path))
    return path


# With no clock in its header: every worker must collect the same test names.
ZIPPED = gzip.compress(table().encode(), mtime=0)
FORMS = {
    "clean.txt": table(),
    "header.txt": "2020 sensitivity\nFrequency (Hz)\tASD\n" + table(between="\t"),
    "excel.csv": ("\ufefff,asd\n" + table(between=",")).replace("\n", "\r\n"),
    "german.csv": table(between=";").replace(".", ","),
    "quoted.csv": '"' + table(between='","').replace("\n", '"\n"')[:-1],
    "ruled.txt": "f | asd\n-- | ---\n" + table(between=" | ").replace("\n", " |\n"),
    "unicode.txt": table().encode("utf-16"),
    "zipped.txt.gz": ZIPPED,
    "three-columns.dat": table().replace("\n", " 1e-22 # note\n"),
    "zero-below-the-band.txt": table(ASD * (FREQUENCIES >= 15)),
}


@pytest.mark.parametrize("name", FORMS)
def test_each_form_gives_the_psd_of_the_job(name, tmp_path):
    job = stock_psd(options("--asd-file", saved(tmp_path / "job.txt", table())))
    found = our_psd("--asd-file", saved(tmp_path / name, FORMS[name]))
    np.testing.assert_array_equal(found, job)


@pytest.mark.parametrize("name", ["psd.xml", "psd.xml.gz"])
def test_xml_gives_the_psd_of_the_job(name, tmp_path):
    path = saved_xml(tmp_path / name, {"H1": 1, "L1": 2})
    words = "--psd-file", path, "--psd-file-xml-ifo-string", "L1"
    np.testing.assert_array_equal(our_psd(*words), stock_psd(options(*words)))
    with pytest.raises(InputError, match="holds PSDs of H1, L1; name one"):
        our_psd("--psd-file", path)
    with pytest.raises(InputError, match="give it as psd-file"):
        our_psd("--asd-file", path)


def from_xml_heeding_the_start(name, length, step, low, **_):
    """Stand in for the reader of PyCBC after 2.11."""
    document = utils.load_filename(name, contenthandler=lal.series.PSDContentHandler)
    (series,) = lal.series.read_psd_xmldoc(document).values()
    values = series.data.data
    frequencies = series.f0 + series.deltaF * np.arange(len(values))
    return pycbc.psd.from_numpy_arrays(frequencies, values, length, step, low)


@pytest.mark.parametrize("later_pycbc", [False, True])
def test_an_xml_psd_starts_where_the_job_takes_it_to(
    later_pycbc, tmp_path, monkeypatch
):
    if later_pycbc:
        monkeypatch.setattr(pycbc.psd, "from_xml", from_xml_heeding_the_start)
    path = saved_xml(tmp_path / "psd.xml", {"H1": 1}, start=5)
    words = "--psd-file", path
    np.testing.assert_array_equal(our_psd(*words), stock_psd(options(*words)))
    assert not later_pycbc or read_noise_curve(path, "psd").frequencies[0] == 5


@pytest.mark.parametrize("values", [ASD[:2001], ASD * (FREQUENCIES <= 1000)])
def test_a_curve_that_ends_above_the_band_is_held_level(values, tmp_path):
    whole = our_psd("--asd-file", saved(tmp_path / "whole.txt", table()))
    short = our_psd("--asd-file", saved(tmp_path / "short.txt", table(values)))
    np.testing.assert_allclose(short[:8001], whole[:8001], rtol=1e-12)
    np.testing.assert_allclose(short[8001:], whole[8000], rtol=1e-12)


@pytest.mark.parametrize(
    ("flag", "content", "cause"),
    [
        ("--psd-file", table(), "give it as asd-file"),
        ("--asd-file", table(ASD**2), "give it as psd-file"),
        ("--asd-file", table(ASD[:401]), "covers 0 to 200 Hz"),
        ("--asd-file", table(ASD * (FREQUENCIES >= 25)), "covers 25 to 1024 Hz"),
        ("--asd-file", table() * 2, "line 2050: expected rising"),
        ("--asd-file", table() + "1025 nan", "line 2050: expected 2 finite"),
        ("--asd-file", table() + "1025", "line 2050: expected 2 finite"),
        ("--asd-file", ",f,asd\n0,10.0,1e-23\n", "line 2: expected 2 finite"),
        ("--asd-file", "", "expected rows"),
        ("--asd-file", ZIPPED[:-99], "ended before"),
        ("--psd-file", "<html>404</html>", "no LIGO_LW PSD"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_curve_is_refused_by_name(flag, content, cause, tmp_path):
    with pytest.raises(InputError, match=f"curve.txt.*{cause}"):
        our_psd(flag, saved(tmp_path / "curve.txt", content))


@pytest.mark.parametrize("line", ["5 n/a", "5 O.1", "x5 1e-22", "x5 1.e-22"])
def test_a_spoilt_first_row_is_reported(line, tmp_path, caplog):
    read_noise_curve(saved(tmp_path / "asd", f"f asd\n{line}\n{table()}"), "asd")
    (record,) = caplog.records
    assert f"line 2: skipped {line!r}" in record.getMessage()


def test_an_asd_and_its_psd_have_one_power(tmp_path):
    asd = read_noise_curve(saved(tmp_path / "asd", table()), "asd")
    psd = read_noise_curve(saved(tmp_path / "psd", table(ASD**2)), "psd")
    np.testing.assert_array_equal(asd.power, psd.power)


def test_any_table_gives_a_usable_curve_of_every_row_or_is_refused(tmp_path, caplog):
    def read(text):
        return read_noise_curve(saved(tmp_path / "curve", text), "asd")

    rows = "10 2e-22\n20.5 3.5e-23\n100 4e-24\n1e3 1e-23\n"
    samples = [rows, "Title\nf,asd\n" + rows.replace(" ", ","), rows.replace(" ", ";")]
    usable = 0
    for text in mangled(samples, 1000, ["<"]):
        caplog.clear()
        if curve := result_or_refusal(read, text):
            usable += 1
            assert np.all(np.isfinite(curve.power) & (curve.power > 0)), text
            assert np.all(np.diff(curve.frequencies) >= 0), text
            listed = re.findall(r"(?m)^[^#\n]*?\d[ ,;][1-9][.\d]*e-2\d$", text)
            assert len(curve.values) + len(caplog.records) >= len(listed), text
    assert usable > 300


def test_any_xml_gives_a_usable_curve_or_is_refused(tmp_path):
    def read(text):
        return read_noise_curve(saved(tmp_path / "curve", text), "psd")

    whole = saved_xml(tmp_path / "psd.xml", {"H1": 1}, ASD[:4]).read_text()
    curves = [result_or_refusal(read, text) for text in mangled([whole], 200)]
    assert any(curves)
    for curve in filter(None, curves):
        assert np.all(np.isfinite(curve.power * curve.frequencies) & (curve.power > 0))
