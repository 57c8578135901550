"""One simulated search that meets everything in which Live differs from a job."""

from types import SimpleNamespace

import numpy as np
from pycbc.waveform import get_fd_waveform

from pycbc_sgchisq.tools.cache.command import main as build_cache

from .jobs import FAKE_START, NITZ
from .live import (
    LIVE,
    SimulatedStrain,
    all_triggers,
    read_chunks,
    run_live,
    write_frames,
)
from .live_vetoes import FAULTY_MASS
from .programs import as_arguments, write_bank
from .recording import install_vetoes

RATE, DURATION = 1024, 128
# Two lengths of segment; the last template is outside the region.
BANK = [(8, 6), (20, 15), (30, 25), (FAULTY_MASS, 27), (45, 35), (70, 60), (5, 4.5)]
# Seconds from FAKE_START. A chunk ends at 4.06 s, and then every 8 s.
MERGER, BLIP, LATE_BLIP, GATED, GAP = 57.5, 54.5, 68.03, 79, 88
RANKING, KEYWORDS = "newsnr_sgveto_bayes", {"osg_glitch_rate": 0.5}
PRESETS = {"H1": "search", "L1": "blip"}


def write_inputs(folder):
    """Return the options of the stock search."""
    strains = {}
    for seed, ifo in enumerate(["H1", "L1", "V1"]):
        strain = SimulatedStrain(DURATION, RATE, seed)
        merger, _ = get_fd_waveform(
            approximant="IMRPhenomD",
            mass1=30,
            mass2=25,
            f_lower=15,
            delta_f=1 / DURATION,
        )
        merger.resize(len(strain.f))
        strain.add(merger.numpy(), MERGER, snr=12)
        if ifo == "H1":
            strain.add_blip(BLIP, snr=30)
            strain.add_blip(GATED, snr=1000)
            strain.add_blip(GATED + 3, snr=20)
        strain.add_blip(LATE_BLIP, snr=25, f0=90)
        strain.add_blip(GAP + 18 - seed, snr=15, f0=50)
        strains[ifo] = strain.series()
    frames = write_frames(folder, strains, {"L1": 8})
    (folder / f"L-L1_TEST-{FAKE_START + GAP}-8.gwf").unlink()
    return (LIVE | NITZ | frames) | {
        "increment-update-cache": f"L1:{folder}",
        "bank-file": write_bank(folder / "bank.hdf", BANK),
        "skymap-only-ifos": "V1",
        "start-time": FAKE_START + 8,
        "end-time": FAKE_START + DURATION - 16,
        "snr-threshold": 4.5,
        "newsnr-threshold": 3,
        "psd-recalculate-difference": 0,
        "psd-abort-difference": 0,
        "psd-variation": True,
        "store-psd": True,
        "store-background": True,
        "autogating-threshold": 100,
        "ifar-double-followup-threshold": 0,
    }


def run_search(folder):
    """Run it with a cache for each detector, and with the tests' veto plugins."""
    options = write_inputs(folder)
    caches = {ifo: folder / f"{ifo}-cache.hdf" for ifo in PRESETS}
    for ifo, preset in PRESETS.items():
        builder = {k: options[k] for k in ("bank-file", "approximant")} | {
            "low-frequency-cutoff": 20,
            "psd-model": "aLIGOZeroDetHighPower",
            "loss-samples": 0,
            "osg-chisq-preset": preset,
            "output-file": caches[ifo],
        }
        build_cache(as_arguments(builder))
    (folder / "calls").mkdir()
    env = install_vetoes(
        folder,
        recorder="support.live_vetoes:Recorder",
        offline_only="support.live_vetoes:OfflineOnly",
    )
    ours = {
        "osg-chisq-cache": [f"{ifo}:{path}" for ifo, path in caches.items()],
        "osg-chisq-joint": True,
        "sngl-ranking": RANKING,
        "statistic-keywords": [f"sngl_ranking_{k}:{v}" for k, v in KEYWORDS.items()],
        "single-ranking-threshold": ["H1:9", "L1:9"],
        "single-reduced-chisq-threshold": ["H1:1000", "L1:1000"],
        "single-duration-threshold": ["H1:0", "L1:0"],
        "single-fixed-ifar": ["H1:1", "L1:1"],
        "sngl-ifar-est-dist": ["H1:fixed", "L1:fixed"],
        "record-in": folder / "calls",
        "output-path": folder / "ours",
    }
    log = run_live(options | ours, env).stderr
    chunks = read_chunks(folder / "ours")
    triggers = {ifo: all_triggers(chunks, ifo) for ifo in PRESETS}
    return SimpleNamespace(**locals())


def chunk_at(search, seconds):
    starts = [float(chunk["path"].name.split("-")[2]) for chunk in search.chunks]
    return search.chunks[np.searchsorted(starts, FAKE_START + seconds) - 1]
