"""One simulated search that meets everything in which Live differs from a job."""

from pycbc.waveform import get_fd_waveform

from support.jobs import FAKE_START, NITZ
from support.live import LIVE, SimulatedStrain, write_frames
from support.live_vetoes import FAULTY_MASS
from support.programs import write_bank

RATE, DURATION = 1024, 128
# Two lengths of segment; the last template is outside the region.
BANK = [(8, 6), (20, 15), (30, 25), (FAULTY_MASS, 27), (45, 35), (70, 60), (5, 4.5)]
# Seconds from FAKE_START. A chunk ends at 4.06 s, and then every 8 s.
MERGER, BLIP, LATE_BLIP, GATED, GAP = 57.5, 54.5, 68.03, 79, 88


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
