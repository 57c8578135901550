"""Compare the families on real glitches, class by class, for docs/learning.md.

Run as: python -m benchmarks.families
"""

import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import h5py
import numpy as np
from pycbc.filter import matched_filter
from pycbc.psd import from_txt
from pycbc.types import FrequencySeries
from pycbc.waveform import get_fd_waveform
from scipy import signal, stats

from pycbc_sgchisq import osg_chisq, osg_glitch_evidence
from pycbc_sgchisq.core.glitches.learned import learned_ini
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.io.snippets import read_snippets
from pycbc_sgchisq.tools.learn import command as learn
from pycbc_sgchisq.tools.learn.pursuit import fit_wavelets
from pycbc_sgchisq.tools.learn.recordings import from_snippets
from pycbc_sgchisq.tools.learn.shape_prior import ShapePrior
from tests.support.programs import data

SNIPPETS, ASD = data("glitches/o3a-whitened.hdf"), data("noise/O3-L1-asd.txt")
RATE, DURATION, F_LOW, TRIGGER_SNR, P_VALUE = 2048, 16, 20, 5, 1e-3
BINS = RATE * DURATION // 2 + 1
PSD = from_txt(str(ASD), BINS, 1 / DURATION, F_LOW, is_asd_file=True)


def templates():
    names = ["mass1", "mass2", "spin1z", "spin2z"]
    with h5py.File(data("banks/heavy-bbh.hdf")) as bank:
        rows = np.transpose([bank[name][::4] for name in names])
    for row in rows:
        plus, _ = get_fd_waveform(
            approximant="IMRPhenomD",
            delta_f=1 / DURATION,
            f_lower=F_LOW,
            **dict(zip(names, row, strict=True)),
        )
        plus.resize(BINS)
        yield plus, tuple(row[:2])


def coloured(snippet):
    """Return the snippet as strain, with the glitch in the middle."""
    white = snippet.samples * signal.windows.tukey(len(snippet.samples), 0.1)
    white = np.pad(white, (int(DURATION * snippet.sample_rate) - len(white)) // 2)
    spectrum = np.fft.rfft(white)[:BINS] * np.sqrt(
        PSD.numpy() / 2 / snippet.sample_rate
    )
    return FrequencySeries(spectrum, 1 / DURATION, epoch=0)


def loudest_trigger(strain, bank):
    first, stop = (DURATION // 2 - 1) * RATE, (DURATION // 2 + 1) * RATE
    triggers = []
    for template, masses in bank:
        snr = abs(matched_filter(template, strain, PSD, F_LOW).numpy()[first:stop])
        triggers.append((snr.max(), (first + snr.argmax()) / RATE, template, masses))
    return max(triggers, key=lambda trigger: trigger[0])


def families(fits, prior, same_class, any_class):
    """Return each family's file. The learned ones have not seen the glitch on trial."""

    def learned(used):
        return learned_ini([fits[i] for i in used], (), prior.sections(np.array(used)))

    presets = {name: load_preset(name).to_ini() for name in ("search", "paper", "blip")}
    return {f"`{name}`": text for name, text in presets.items()} | {
        "Learned, same class": learned(same_class),
        "Learned, all classes": learned(any_class),
    }


def main(file):
    words = f"--whitened-snippets {SNIPPETS} --asd-file {ASD} --output-file {file}"
    opt = learn.parser().parse_args([*words.split(), f"--low-frequency-cutoff={F_LOW}"])
    rows, bank = read_snippets(SNIPPETS), list(templates())
    recordings = list(from_snippets(opt, Counter()))
    fitted = {i: fit_wavelets(recording) for i, recording in enumerate(recordings)}
    numbers = [i for i, fit in fitted.items() if fit is not None]
    fits = [fitted[i] for i in numbers]
    prior = ShapePrior(fits, recordings[0].frequencies, recordings[0].whitening)
    results = defaultdict(lambda: defaultdict(list))
    for number, (snippet, _, label) in enumerate(rows):
        strain = coloured(snippet)
        snr, time, template, masses = loudest_trigger(strain, bank)
        if snr < TRIGGER_SNR:
            continue
        others = [i for i, other in enumerate(numbers) if other != number]
        same_class = [i for i in others if rows[numbers[i]][2] == label]
        inputs = template, strain, PSD, F_LOW
        preset = osg_glitch_evidence(*inputs, times=time)
        for name, text in families(fits, prior, same_class, others).items():
            file.write_text(text)
            chisq, dof = osg_chisq(*inputs, times=time, masses=masses, family_file=file)
            gain = osg_glitch_evidence(*inputs, times=time, family_file=file) - preset
            results[name][label].append((float(chisq), dof, float(gain)))
    report(results)


def report(results):
    classes = next(iter(results.values()))
    heads = [f"{label.replace('_', ' ')} ({len(v)})" for label, v in classes.items()]
    print("| Family |", " | ".join(heads), "|\n" + "|---" * (len(heads) + 1) + "|")
    for name, by_class in results.items():
        cells = []
        for chisq, dof, _ in map(np.transpose, by_class.values()):
            excess = np.median((chisq - dof) / np.sqrt(2 * dof))
            flagged = (stats.chi2.sf(chisq, dof) < P_VALUE).sum()
            cells.append(f"{excess:.0f} ({flagged})")
        print(f"| {name} |", " | ".join(cells), "|")
    gains = [np.transpose(v)[2] for v in results["Learned, same class"].values()]
    cells = [f"{np.median(gain):+.0f} ({(gain > 0).sum()})" for gain in gains]
    print("| Gain in ln B, same class |", " | ".join(cells), "|")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "family.ini")
