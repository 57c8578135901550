"""The columns of `live_search.run_search` beside independent values.

Each function returns, by column, rows of (Live's value, the other).
"""

import pickle
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pycbc.psd
from pycbc import DYN_RANGE_FAC
from pycbc.types import load_frequencyseries

from pycbc_sgchisq.bases.bank import BankBases
from pycbc_sgchisq.core.evidence.prior import shapes_of
from pycbc_sgchisq.core.evidence.scan import evidence_window
from pycbc_sgchisq.core.subspace.noise import NoiseWeights
from pycbc_sgchisq.core.subspace.template import Template
from pycbc_sgchisq.io.banks import open_bank
from pycbc_sgchisq.plugin.columns import EVIDENCE
from pycbc_sgchisq.plugin.live_veto import reference_psd

from . import evidence_reference, reference
from .in_process import parse
from .jobs import FAKE_START, SEARCH
from .live_search import MERGER, RATE, chunk_at
from .programs import inspiral


def computed_rows(search, ifo):
    """Yield each tested trigger, and what the plugins were given for it."""
    columns = search.triggers[ifo]
    for row in np.flatnonzero(columns["osg_chisq_dof"]):
        trigger = SimpleNamespace(**{k: v[row] for k, v in columns.items()})
        call = pickle.loads((search.folder / "calls" / str(trigger.call)).read_bytes())
        call = SimpleNamespace(**call)
        call.space = reference.Space(call.psd, call.delta_f, 20)
        with np.errstate(invalid="ignore"):
            call.data = call.overwhitened * call.psd.astype(float)
        call.waveform = Template(call.template, call.delta_f)
        call.to_end = (call.space.samples - call.index) / RATE
        yield trigger, call


def bases_of(search, ifo):
    """Also return the hashes by mass: Live rounds those that it writes to floats."""
    _, opt = parse({"osg-chisq-cache": search.caches[ifo]})
    table = open_bank(opt, bank_file=search.options["bank-file"]).table
    return BankBases(opt, table), dict(
        zip(table.mass1, table.template_hash, strict=True)
    )


def beside_the_reference(search, ifo):
    """Also return the calls. The joint χ² is slow, so only one template's is made."""
    (bases, hashes), pairs, calls = bases_of(search, ifo), defaultdict(list), []
    rate = bases.settings.glitches.rate
    for trigger, call in computed_rows(search, ifo):
        psd = reference_psd(len(call.template), call.delta_f)
        noise = NoiseWeights(
            psd, call.delta_f, search.options["low-frequency-cutoff"], rate
        )
        basis = bases.basis(hashes[trigger.mass1], call.waveform, noise)
        # The last quarter of a second is tapered.
        basis = basis.cropped(basis.start, int((call.to_end - 0.25) * rate))
        rows = reference.basis_rows(call.space, basis, rate)
        spans = {
            "osg_chisq": reference.subspace(
                call.space, rows, call.template, trigger.osg_chisq_dof
            )
        }
        if trigger.mass1 == 30:
            spans["osg_joint_chisq"] = reference.joint_subspace(
                call.space, rows, call.template, call.edges, trigger.osg_joint_chisq_dof
            )
        for name, span in spans.items():
            (expected,) = reference.chisq(call.space, span, call.data, [call.index])
            pairs[name].append((vars(trigger)[name], expected))
        (snr,) = reference.snr(call.space, call.template, call.data, [call.index])
        pairs["snr"].append((trigger.snr, snr))
        pairs["osg_chisq_dof"].append((trigger.osg_chisq_dof, basis.dof))
        calls.append(call)
    return {name: np.array(rows) for name, rows in pairs.items()}, calls


def evidence_beside_the_reference(search):
    """Also return the calls, which are those of one template in H1."""
    settings, pairs, calls = bases_of(search, "H1")[0].settings, [], []
    shapes = shapes_of(settings, 512.0, 20.0)
    for trigger, call in computed_rows(search, "H1"):
        if trigger.mass1 == 45:
            smooth = reference_psd(len(call.psd), call.delta_f)
            window = evidence_window(
                call.waveform, NoiseWeights(smooth, call.delta_f, 20, 512)
            )
            first, stop = (round(call.index + t * RATE) for t in window)
            families = settings.prior_glitches.families
            spectra = np.vstack([f.spectra(call.space.f) for f in families])
            prior = spectra[shapes.rows], shapes.weights
            expected = evidence_reference.log_evidence(
                call.space, *prior, call.data, np.arange(first, stop) / RATE, 1 / RATE
            )
            pairs.append((trigger.osg_glitch_evidence, expected))
            calls.append(call)
    return {EVIDENCE: np.array(pairs)}, calls


def beside_pycbc_inspiral(search, output):
    """Filter H1's chunk with the merger again, with the same cache and PSD."""
    chunk, psd_file = chunk_at(search, MERGER), output.with_name("psd.txt")
    psd = load_frequencyseries(str(chunk["path"]), group="H1/psd").astype(float)
    psd = pycbc.psd.interpolate(psd, 1 / 32) / DYN_RANGE_FAC**2
    np.savetxt(psd_file, np.c_[psd.sample_frequencies, psd][1:])
    job = SEARCH | {
        "bank-file": search.options["bank-file"],
        "frame-files": next(search.folder.glob("H-H1*.gwf")),
        "channel-name": "H1:STRAIN",
        "sample-rate": RATE,
        "strain-high-pass": 13,
        "gps-start-time": FAKE_START + 32,
        "gps-end-time": FAKE_START + 64,
        "pad-data": 2,
        "segment-length": 32,
        "segment-start-pad": 12,
        "segment-end-pad": 3,
        "psd-file": psd_file,
        "psd-inverse-length": 3.5,
        "osg-chisq-cache": search.caches["H1"],
        "osg-chisq-joint": True,
    }
    offline, live = inspiral(output, job), chunk["H1"]
    rows, (_, hashes) = np.flatnonzero(live["osg_chisq_dof"]), bases_of(search, "H1")
    matches = []
    for row in rows:
        same = offline["template_hash"] == hashes[live["mass1"][row]]
        # Live's own filters put its times a sample earlier.
        near = abs(offline["end_time"] - live["end_time"][row]) < 1.5 / RATE
        matches.append(np.flatnonzero(same & near).item())
    ours = [name for name in offline if "osg" in name]
    return {name: np.c_[live[name][rows], offline[name][matches]] for name in ours}
