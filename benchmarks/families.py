"""Compare the families on real glitches, class by class, for docs/families.md.

Run as: PYTHONPATH=tests python benchmarks/families.py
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

from pycbc_sgchisq import osg_chisq
from pycbc_sgchisq.core.glitches.learned import learned_ini
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.tools.learn import command as learn
from pycbc_sgchisq.tools.learn.pursuit import fit_wavelets
from pycbc_sgchisq.tools.learn.recordings import from_snippets
from pycbc_sgchisq.tools.study.simulate.catalogs import read_recorded
from support.programs import data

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


def families(same_class, any_class):
    """Return each family's file. The learned ones have not seen the glitch on trial."""
    presets = {name: load_preset(name).to_ini() for name in ("search", "paper", "blip")}
    section = "[learned]" + learned_ini(any_class).partition("[learned]")[2]
    return {f"`{name}`": text for name, text in presets.items()} | {
        "`[sine-gaussian]` alone": "[sine-gaussian]",
        "`[log-normal]` alone": "[log-normal]",
        "Learned, same class": learned_ini(same_class),
        "Learned, all classes": learned_ini(any_class),
        "`search` + learned, all": presets["search"] + section,
    }


def main(file):
    words = f"--whitened-snippets {SNIPPETS} --asd-file {ASD} --output-file {file}"
    opt = learn.parser().parse_args([*words.split(), f"--low-frequency-cutoff={F_LOW}"])
    rows, bank = read_recorded(SNIPPETS), list(templates())
    fits = [fit_wavelets(recording) for recording in from_snippets(opt, Counter())]
    results = defaultdict(lambda: defaultdict(list))
    for row, own in zip(rows, fits, strict=True):
        strain = coloured(row.source)
        snr, time, template, masses = loudest_trigger(strain, bank)
        if snr < TRIGGER_SNR:
            continue
        others = [
            (other.label, fit)
            for other, fit in zip(rows, fits, strict=True)
            if fit is not None and fit is not own
        ]
        same_class = [fit for label, fit in others if label == row.label]
        for name, text in families(same_class, [fit for _, fit in others]).items():
            file.write_text(text)
            chisq, dof = osg_chisq(
                template,
                strain,
                PSD,
                F_LOW,
                times=time,
                masses=masses,
                family_file=file,
            )
            results[name][row.label].append((float(chisq), dof))
    report(results)


def report(results):
    classes = next(iter(results.values()))
    heads = [f"{label.replace('_', ' ')} ({len(v)})" for label, v in classes.items()]
    print(
        "| Family | dof |", " | ".join(heads), "|\n" + "|---" * (len(heads) + 2) + "|"
    )
    for name, by_class in results.items():
        cells = []
        for values in by_class.values():
            chisq, dof = np.transpose(values)
            excess = np.median((chisq - dof) / np.sqrt(2 * dof))
            cells.append(
                f"{excess:.0f} ({(stats.chi2.sf(chisq, dof) < P_VALUE).sum()})"
            )
        dof = np.median([dof for values in by_class.values() for _, dof in values])
        print(f"| {name} | {dof:.0f} |", " | ".join(cells), "|")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "family.ini")
