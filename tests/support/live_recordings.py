"""Replay a real merger and two real glitches through pycbc_live, with no gating."""

import h5py
import numpy as np
from pycbc.events.ranking import get_sngls_ranking_from_trigs

from .jobs import NITZ
from .live import LIVE, all_triggers, read_chunks, run_live, write_frames
from .programs import data, write_bank
from .real_events import (
    OURS,
    PARAMETERS,
    PRODUCTION_BINS,
    STOCK,
    read_recording,
)

EVENT = "GW170104"
#: Seconds into the O3b recording. A chunk ends between them, so both trigger.
GLITCHES = (45.66, 47.25)


def replay_recordings(folder, every):
    """Return the merger's candidate, and the highest SNR and ranks near each glitch.

    The bank is one in `every` of the heavy bank. No cache is used.
    """
    strains = {}
    for ifo in ("H1", "L1"):
        strains[ifo], merger = read_recording(EVENT, ifo)
        start = round(float(strains[ifo].start_time))  # By less than a sample.
        strains[ifo].start_time = start
    # Only H1 recorded the glitches, so they are played beside the merger, as V1.
    strains["V1"], _ = read_recording("O3b", "H1")
    strains["V1"].start_time = start - 3
    with h5py.File(data("banks/heavy-bbh.hdf")) as bank:
        rows = np.column_stack([bank[name][::every] for name in PARAMETERS])
    options = (LIVE | NITZ | write_frames(folder, strains)) | {
        "bank-file": write_bank(folder / "bank.hdf", rows),
        "chisq-bins": PRODUCTION_BINS,
        "max-triggers-in-batch": len(rows),
        "snr-threshold": 4.5,
        "psd-abort-difference": 0,
        "start-time": start,
        "end-time": int(merger) + 2,
        "osg-chisq": True,
        "sngl-ranking": OURS,
        "output-path": folder / "chunks",
    }
    run_live(options, ranks=3)
    chunks = read_chunks(folder / "chunks")

    candidate = max(
        (chunk["foreground"] for chunk in chunks if "foreground" in chunk),
        key=lambda candidate: candidate["stat"],
    )
    triggers = all_triggers(chunks, "V1")
    values = {"snr": triggers["snr"]} | {
        name: get_sngls_ranking_from_trigs(triggers, name) for name in (STOCK, OURS)
    }
    # Every trigger within reach of the two goes with the nearer.
    apart = abs(triggers["end_time"][:, None] - (start - 3) - GLITCHES)
    nearest = np.where(apart.min(axis=1) < 4, apart.argmin(axis=1), -1)
    glitches = []
    for number in range(len(GLITCHES)):
        near = nearest == number
        glitches.append({name: float(x[near].max()) for name, x in values.items()})
    return candidate | {"merger": merger}, glitches
