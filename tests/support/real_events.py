"""Real mergers and real noise through pycbc_inspiral, ranked with and without us."""

import math
from collections import Counter

import h5py
import numpy as np
from pycbc.conversions import mchirp_from_mass1_mass2
from pycbc.events.ranking import get_sngls_ranking_from_trigs
from pycbc.frame import read_frame
from pycbc.types import TimeSeries, load_timeseries
from scipy.signal import resample
from scipy.signal.windows import tukey

import pycbc_sgchisq
from pycbc_sgchisq.io.snippets import read_snippets
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import FORMS

from .jobs import FAKE_START, NITZ, SEARCH
from .programs import data, inspiral, write_bank

STOCK = "newsnr_sgveto"
OURS = our_form(STOCK)
RANKINGS = [STOCK, *(our_form(STOCK, form) for form in FORMS)]
PRODUCTION_BINS = (
    "0.72*get_freq('fSEOBNRv4Peak',"
    "params.mass1,params.mass2,params.spin1z,params.spin2z)**0.7"
)
# File, and time of the merger or 0, for what is not in events/.
OTHER_STRAIN = {
    ("GW150914", "H1"): ("H-H1_LOSC_4_V2-1126259446-32.gwf", 1126259462.42),
    ("GW150914", "L1"): ("L-L1_LOSC_4_V2-1126259446-32.gwf", 1126259462.42),
    ("GW151226", "H1"): ("H-H1_LOSC_4_V2-1135136334-32.hdf5", 1135136350.65),
    ("GW151226", "L1"): ("L-L1_LOSC_4_V2-1135136334-32.hdf5", 1135136350.65),
    ("GW170814", "L1"): ("L-L1_GWOSC_16KHZ_R1-1186741846-32.hdf5", 1186741861.53),
    ("O3a", "H1"): ("H1-O3a-1238205077-500.hdf", 0),
    ("O3b", "H1"): ("H-H1_GWOSC_O3b_4KHZ_R1-1266281937-128.gwf", 0),
}
# Detector-frame chirp masses of the mergers at or below the edge of heavy-bbh.hdf.
LIGHT = {"GW151226": 9.7, "GW191103": 10.0, "GW191204": 9.7, "GW190512": 18.6}
PARAMETERS = ["mass1", "mass2", "spin1z", "spin2z"]


def recordings():
    """Return (event, detector) for every stretch of LIGO strain."""
    found = list(OTHER_STRAIN)
    for path in data("events").glob("*.hdf"):
        with h5py.File(path) as file:
            found += [(path.stem, ifo) for ifo in file if ifo != "V1"]
    return sorted(found)


def read_recording(event, ifo):
    """Return the usable strain, and the merger's time."""
    if (event, ifo) not in OTHER_STRAIN:
        path = data(f"events/{event}.hdf")
        with h5py.File(path) as file:
            marks, merger = dict(file[ifo].attrs), file.attrs["event_gps"]
        strain = load_timeseries(str(path), group=ifo).astype(np.float64)
        good = (
            marks.get("good_start", float(strain.start_time)),
            marks.get("good_end", float(strain.end_time)),
        )
        return strain.time_slice(math.ceil(good[0]), int(good[1]), "nearest"), merger
    name, merger = OTHER_STRAIN[event, ifo]
    path = data(f"strain/{name}")
    if path.suffix == ".gwf":
        channel = "LOSC-STRAIN" if merger else "GWOSC-4KHZ_R1_STRAIN"
        return read_frame(str(path), f"{ifo}:{channel}"), merger
    if path.suffix == ".hdf":
        return load_timeseries(str(path)).astype(np.float64), merger
    with h5py.File(path) as file:
        samples = file["strain/Strain"]
        start, step = samples.attrs["Xstart"], samples.attrs["Xspacing"]
        return TimeSeries(samples[:], step, epoch=int(start)), merger


def heavy_templates():
    """Return heavy-bbh.hdf, and its upper half again at twice the mass, as columns."""
    with h5py.File(data("banks/heavy-bbh.hdf")) as bank:
        rows = np.array([bank[name][:] for name in PARAMETERS])
    return np.hstack([rows, rows[:, rows[0] + rows[1] > 100] * [[2], [2], [1], [1]]])


def write_heaviest_bank(path):
    """Write the templates above 130 M☉, which are the most like glitches."""
    rows = heavy_templates()
    return write_bank(path, rows.T[rows[0] + rows[1] > 130])


def write_bank_for(events, path):
    """Write the heavy templates, and the 200 of 3-OGC nearest to each light merger."""
    rows = heavy_templates()
    for mchirp in {LIGHT.get(event.partition("_")[0]) for event in events} - {None}:
        with h5py.File(data("banks/3ogc-bbh.hdf")) as bank:
            more = np.array([bank[name][:] for name in PARAMETERS])
        nearest = np.argsort(abs(mchirp_from_mass1_mass2(*more[:2]) - mchirp))[:200]
        rows = np.hstack([rows, more[:, nearest]])
    return write_bank(path, np.unique(rows.T, axis=0))


def recoloured_glitches(ifo, rate=2048, spacing=8):
    """Return strain with a detector's whitened glitches, and their times and labels.

    They come with no PSD, so their colouring with an O3 curve is approximate.
    """
    found = read_snippets(data("glitches/o3a-whitened.hdf"))
    found = [(snippet, label) for snippet, site, label in found if site == ifo]
    white = np.random.default_rng(0).normal(size=(len(found) + 3) * spacing * rate)
    times = spacing * (2 + np.arange(len(found)))
    for (snippet, _), time in zip(found, times, strict=True):
        count = round(len(snippet.samples) * rate / snippet.sample_rate)
        samples = resample(snippet.samples, count) * (snippet.sample_rate / rate) ** 0.5
        share, part = tukey(count, 0.2), white[time * rate - count // 2 :][:count]
        part[:] = np.sqrt(share) * samples + np.sqrt(1 - share) * part
    f = np.fft.rfftfreq(len(white), 1 / rate)
    asd = np.interp(f.clip(15), *np.loadtxt(data(f"noise/O3-{ifo}-asd.txt")).T)
    coloured = np.fft.irfft(np.fft.rfft(white) * asd * np.sqrt(rate / 2))
    labels = {FAKE_START + t: row[1] for t, row in zip(times, found, strict=True)}
    return TimeSeries(coloured, 1 / rate, epoch=FAKE_START), labels


def search(event, ifo, folder, changes):
    """Return the triggers, with their ranks and their time after the merger."""
    strain, merger = read_recording(event, ifo)
    triggers = search_strain(strain, ifo, folder, changes, [event])
    return triggers | {"after": triggers["end_time"] - merger}


def search_strain(strain, ifo, folder, changes, events=()):
    """Return the triggers, with their ranks."""
    start, end = round(float(strain.start_time)), round(float(strain.end_time))
    with h5py.File(folder / "strain.hdf", "w") as store:
        store[f"{ifo}:STRAIN/0"] = strain.numpy()
        store[f"{ifo}:STRAIN/segments/start"] = [start]
        store[f"{ifo}:STRAIN/segments/end"] = [end]
    psd_length = 4 if end - start > 40 else 2
    options = (SEARCH | NITZ) | {
        "hdf-store": folder / "strain.hdf",
        "channel-name": f"{ifo}:STRAIN",
        "gps-start-time": start + 1,
        "gps-end-time": end - 1,
        "pad-data": 1,
        "sample-rate": min(2048, int(strain.sample_rate)),
        "segment-length": 16,
        "segment-start-pad": 7,
        "segment-end-pad": 2,
        "psd-estimation": "median",
        "psd-segment-length": psd_length,
        "psd-segment-stride": psd_length / 2,
        "psd-inverse-length": psd_length,
        "bank-file": write_bank_for(events, folder / "bank.hdf"),
        "snr-threshold": 4,
        "chisq-snr-threshold": 5.25,
        "chisq-bins": PRODUCTION_BINS,
        "osg-chisq": True,
    }
    return ranked(inspiral(folder / "triggers.hdf", options | changes))


def ranked(triggers):
    """Return the triggers with a column for each of `RANKINGS`."""
    if not triggers:
        return dict.fromkeys(
            ["snr", "end_time", "template_hash", *RANKINGS], np.zeros(0)
        )
    pycbc_sgchisq.register()
    return triggers | {n: get_sngls_ranking_from_trigs(triggers, n) for n in RANKINGS}


def best(triggers, chosen, rankings=(STOCK, OURS)):
    """Return the highest SNR and ranks among `chosen` triggers."""
    return [float(triggers[key][chosen].max(initial=0)) for key in ("snr", *rankings)]


def network_ranks(detectors, rankings=(STOCK, OURS)):
    """Return the best quadrature sums of SNR and ranks, on any one template."""
    sums = []
    for key in ("snr", *rankings):
        squares = Counter()
        for triggers in detectors:
            near = abs(triggers["after"]) < 0.2
            hashes = triggers["template_hash"][near]
            squares.update(dict(zip(hashes, triggers[key][near] ** 2, strict=True)))
        sums.append(math.sqrt(max(squares.values(), default=0)))
    return sums


def background(triggers):
    """Yield the time and `best` of each cluster of triggers away from the merger."""
    left = abs(triggers["after"]) > 1
    while left.any():
        time = triggers["end_time"][left][triggers["snr"][left].argmax()]
        cluster = left & (abs(triggers["end_time"] - time) < 2)
        yield time, *best(triggers, cluster, RANKINGS)
        left &= ~cluster
