"""Option sets for pycbc_inspiral, to be extended with ``|``."""

from .programs import data

GW150914 = 1126259462.42
FAKE_START = 1200000000

SEARCH = {
    "approximant": "IMRPhenomD",
    "sample-rate": 2048,
    "low-frequency-cutoff": 20,
    "strain-high-pass": 15,
    "snr-threshold": 4,
    "cluster-window": 1,
    "cluster-function": "symmetric",
    "chisq-bins": 16,
}
NITZ = {
    "sgchisq-snr-threshold": 6,
    "sgchisq-locations": "mtotal>30:20-15,20-30,20-45,20-60,20-75,20-90,20-105,20-120",
}
ESTIMATED_PSD = {
    "psd-estimation": "median",
    "psd-segment-length": 4,
    "psd-segment-stride": 2,
    "psd-inverse-length": 4,
}


def gw150914_job(ifo):
    frame = data(f"strain/{ifo[0]}-{ifo}_LOSC_4_V2-1126259446-32.gwf")
    return (SEARCH | ESTIMATED_PSD) | {
        "frame-files": frame,
        "channel-name": f"{ifo}:LOSC-STRAIN",
        "gps-start-time": 1126259448,
        "gps-end-time": 1126259476,
        "pad-data": 2,
        "segment-length": 16,
        "segment-start-pad": 5,
        "segment-end-pad": 2,
    }


def gaussian_job(duration=128, seed=1, ifo="H1"):
    """Simulated design noise, in 64 s segments that have different PSDs."""
    return (SEARCH | ESTIMATED_PSD) | {
        "fake-strain": "aLIGOZeroDetHighPower",
        "fake-strain-seed": seed,
        "fake-strain-flow": 10,
        "fake-strain-sample-rate": 2048,
        "fake-strain-filter-duration": 16,
        "channel-name": f"{ifo}:FAKE",
        "gps-start-time": FAKE_START,
        "gps-end-time": FAKE_START + duration,
        "pad-data": 4,
        "segment-length": 64,
        "segment-start-pad": 24,
        "segment-end-pad": 4,
        "psd-num-segments": 31,
    }
