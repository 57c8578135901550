"""Every option of pycbc_inspiral is run under audit, refused, or cannot reach us."""

import gzip
import re

import numpy as np
import pycbc
import pytest

from support.injections import injection_options
from support.jobs import FAKE_START, NITZ, gaussian_job, gw150914_job
from support.programs import data, run, write_bank
from support.recording import audited_job

BANK = [(36, 32), (14, 11, 0.5, -0.2), (80, 45, -0.4, 0.3)]
JOINT = {"osg-chisq-joint": True}
# Files that `job_files` writes in the job's folder.
GATES, TEMPLATES, INJECTIONS = "gates.txt", "bank.hdf", "injections.hdf"
BASE = gaussian_job() | {"bank-file": TEMPLATES}

JOBS = {
    "production": BASE | NITZ | JOINT | {
        "chisq-bins": "0.72*get_freq('fSEOBNRv4Peak',params.mass1,params.mass2,"
                      "params.spin1z,params.spin2z)**0.7",
        "chisq-snr-threshold": 4.1,
        "newsnr-threshold": 3.9,
        "chisq-threshold": 10,
        "chisq-delta": 0.03,
        # The bank starts below, at and above the cutoff.
        "enable-bank-start-frequency": True,
        "keep-loudest-interval": 20,
        "keep-loudest-num": 2,
        "keep-loudest-stat": "newsnr_sgveto_psdvar_osg",
        "keep-loudest-log-chirp-window": 0.4,
        "finalize-events-template-rate": 2,
        "multiprocessing-nprocesses": 2,
        "psdvar-segment": 8,
        "psdvar-short-segment": 0.25,
        "psdvar-long-segment": 64,
        "psdvar-psd-duration": 8,
        "psdvar-psd-stride": 4,
        "psdvar-low-freq": 20,
        "psdvar-high-freq": 480,
        "invpsd-trunc-method": "hann",
    },
    "other vetoes, no clustering": BASE | JOINT | {
        "osg-chisq-preset": "paper",
        "cluster-window": 0,
        "sample-rate": 1024,
        "low-frequency-cutoff": 30,
        "bank-veto-bank-file": TEMPLATES,
        "autochi-number-points": 10,
        "autochi-stride": 2,
        "autochi-two-phase": True,
        "autochi-onesided": "left",
        "autochi-reverse-template": True,
        "autochi-max-valued": True,
        "autochi-max-valued-dof": 3,
        "fft-backends": "numpy",
        "processing-scheme": "cpu:2",
    },
    "time-domain templates, gates, zero padding": BASE | JOINT | {
        "approximant": ["SpinTaylorT4:mtotal<30", "SEOBNRv4_opt:else"],
        "order": 7,
        "cluster-function": "findchirp",
        "gating-file": GATES,
        "gating-method": "taper",
        "taper-data": 1,
        "allow-zero-padding": True,
        "trig-start-time": FAKE_START,
        "trig-end-time": FAKE_START + 128,
        "segment-length": 60,
        "psd-num-segments": 27,
        "snr-threshold": 3.8,
    },
    "injections, 4096 Hz from 10 Hz": BASE | JOINT | {
        "sample-rate": 4096,
        "fake-strain-sample-rate": 4096,
        "fake-strain-flow": 7,
        "strain-high-pass": 8,
        "low-frequency-cutoff": 10,
        "max-template-length": 8,
        "injection-file": INJECTIONS,
        "injection-scale-factor": 0.5,
        "filter-inj-only": True,
        "injection-window": 5,
        "injection-filter-rejector-chirp-time-window": 20,
        "injection-filter-rejector-match-threshold": 0.2,
    },
    "neutron stars, no power chi-squared": BASE | {
        "bank-file": "light.hdf",
        "approximant": "SPAtmplt",
        "osg-chisq-region": ["mtotal", ">", "2"],
        "chisq-bins": None,
        "sample-rate": 1024,
        "low-frequency-cutoff": 45,
        "gps-end-time": FAKE_START + 64,
    },
}  # fmt: skip

# Run on real data below.
FRAME_OPTIONS = {
    "strain-low-pass": 700,
    "normalize-strain": 1000,
    "autogating-threshold": 50,
    "autogating-pad": 4,
}
# Run in test_noiseless.py.
NOISELESS = "psd-model hdf-store use-compressed-waveforms waveform-decompression-method"
# Refused by name with any of our flags; see test_job_options.py.
REFUSED = "downsample-factor"
CANNOT_REACH_US = {
    "they make the strain, which reaches us as the audited segments": """
        frame-cache frame-type frame-sieve fake-strain-extra-args fake-strain-from-file
        sgburst-injection-file do-not-inject-from-file injection-sample-rate
        injection-f-ref injection-f-final injection-channel-name injection-frame-type
        injection-frame-files autogating-max-iterations autogating-cluster
        autogating-width autogating-taper zpk-z zpk-p zpk-k witness-frame-type
        witness-tf-file witness-filter-length""",
    "they make the PSD, and we are exact for any; see test_veto.py": """
        psd-extra-args psd-file asd-file psd-low-frequency-cutoff
        psd-file-xml-ifo-string psd-file-xml-root-name invpsd-trunc-which-spectrum
        invpsd-trunc-low-freq-fill-value""",
    "they tune the rejector, which only skips templates, segments or rows": """
        injection-filter-rejector-coarsematch-deltaf injection-filter-rejector-f-lower
        injection-filter-rejector-coarsematch-fmax injection-filter-rejector-seg-buffer
        injection-filter-rejector-trigger-window""",
    "they act only with a refused option or scheme": """
        upsample-threshold upsample-method gpu-callback-method processing-device-id""",
    "they tune PyCBC's FFTs and processors, and we use SciPy's": """
        fftw-measure-level fftw-threads-backend fftw-import-system-wisdom
        fftw-input-float-wisdom-file fftw-input-double-wisdom-file cpu-affinity
        fftw-output-float-wisdom-file fftw-output-double-wisdom-file
        cpu-affinity-from-env""",
    "they pickle the event manager; see test_faults.py and test_event_manager.py": """
        checkpoint-interval require-valid-checkpoint checkpoint-exit-maxtime
        checkpoint-exit-code""",
    "they crash the stock script of PyCBC 2.11.0": "taper-template enable-q-transform",
    "they only report": """
        help verbose version output psd-output update-progress update-progress-file
        user-tag""",
}


@pytest.fixture
def job_files(tmp_path):
    write_bank(tmp_path / TEMPLATES, BANK, f_lower=[20.0, 27.0, 12.0])
    write_bank(tmp_path / "light.hdf", [(1.5, 1.3), (8, 1.4, 0.5, 0)])
    np.savetxt(tmp_path / GATES, [[FAKE_START + t, 0.5, 0.25] for t in (30, 70)])
    injection_options(tmp_path, [FAKE_START + 100.3])
    return tmp_path


@pytest.mark.parametrize("name", JOBS)
def test_values_are_exact(job_files, name):
    triggers = audited_job(job_files, JOBS[name], most_calls=5)
    wanted = triggers["snr"] > JOBS[name].get("chisq-snr-threshold", 0)
    np.testing.assert_array_equal(triggers["osg_chisq_dof"] > 0, wanted)


def test_values_are_exact_for_an_xml_bank_and_filtered_strain(tmp_path):
    lines = gzip.decompress(
        data("banks/gw150914-sbank.xml.gz").read_bytes()
    ).splitlines()
    stream = next(
        i for i, x in enumerate(lines) if b"<Stream" in x and b"sngl_inspiral" in x
    )
    end = next(i for i in range(stream, len(lines)) if b"</Stream" in lines[i])
    del lines[stream + 1 : end - 3]  # The last three templates end at 512 Hz.
    (tmp_path / "bank.xml").write_bytes(b"\n".join(lines))
    ours = JOINT | {"bank-file": "bank.xml", "osg-chisq-region": "mtotal > 12"}
    # With a low-pass filter, the stock SNR is sane only for templates that end below
    # it and a PSD that is not truncated.
    job = gw150914_job("H1") | FRAME_OPTIONS | {"approximant": "SPAtmplt"}
    job |= {"psd-inverse-length": None}
    triggers = audited_job(tmp_path, job | ours, most_calls=3)
    assert triggers["snr"].max() < 20


@pytest.mark.skipif(not pycbc.HAVE_MKL, reason="Intel's MKL is not installed")
def test_values_are_exact_on_mkl(job_files):
    audited_job(job_files, BASE | JOINT | {"processing-scheme": "mkl"}, most_calls=3)


def test_every_option_is_classified():
    listed = re.findall(
        r"^  (?:-\w, )?--([\w-]+)", run("pycbc_inspiral", "--help").stdout, re.M
    )
    assert {"osg-chisq", "verbose", "bank-file"} < set(listed)
    classified = {
        *(option for job in JOBS.values() for option in job),
        *gw150914_job("H1"),
        *FRAME_OPTIONS,
        *" ".join([NOISELESS, REFUSED, *CANNOT_REACH_US.values()]).split(),
    }
    assert not {o for o in listed if not o.startswith("osg-chisq")} - classified
