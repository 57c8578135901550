import re
import shlex
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from scipy import stats

from pycbc_sgchisq import __version__, osg_chisq, osg_glitch_evidence
from pycbc_sgchisq.core.glitches.learned import learned_ini, wavelet_sum
from pycbc_sgchisq.core.glitches.settings import load_family_file, load_preset
from pycbc_sgchisq.tools.learn import command as learn
from pycbc_sgchisq.tools.learn.pursuit import Recording, band_frequencies, fit_wavelets
from pycbc_sgchisq.tools.learn.validation import cross_validate
from support.doc_blocks import block, run_shell
from support.glitch_data import (
    RATE,
    START,
    coloured_psd,
    ringing,
    search_options,
    write_strain,
)
from support.gwosc_files import write_gwosc
from support.programs import as_arguments, data, inspiral, run, write_bank

F = band_frequencies(20, 480)
WHITENING = coloured_psd(F) ** -0.5


def plain_spectra(path):
    """Read a learned file by the manual's formula alone."""
    table = np.loadtxt(path.read_text().partition("wavelets =")[2].splitlines())
    spectra = np.zeros((int(table[-1, 0]), len(F)), dtype=complex)
    for number, time, f0, gbw, amplitude, phase in table:
        exponent = -gbw / 2 * np.log(F / f0) ** 2 + 1j * (phase - 2 * np.pi * F * time)
        spectra[int(number) - 1] += amplitude * np.exp(exponent)
    return spectra


def match(a, b):
    peak = abs(np.fft.ifft(a * b.conj(), 2**15, norm="forward")).max()
    return peak / np.linalg.norm(a) / np.linalg.norm(b)


def random_glitches(rng, times):
    return [(t, rng.uniform(65, 95), rng.uniform(0.01, 0.02), 40) for t in times]


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """The manual's command on 22 glitches, whose listed times are up to 0.3 s off."""
    folder, rng = tmp_path_factory.mktemp("learn"), np.random.default_rng(1)
    glitches = random_glitches(rng, START + 10 + 11 * np.arange(22) + rng.random(22))
    # One is loud enough to be seen where the noise is high.
    glitches[0] = (*glitches[0][:3], 200)
    options = write_strain(folder / "strain.hdf", 256, glitches)
    rows = [
        f"{t + rng.uniform(-0.3, 0.3):.3f},H1,{'Blip' if i % 2 else 'Tomte'},0.95"
        for i, (t, *_) in enumerate(glitches)
    ]
    rows += [
        rows[0],
        f"{START + 15},H1,Blip,0.99",
        f"{START + 26},L1,Blip,0.99",
        f"{START + 37},H1,Whistle,0.99",
        f"{START + 48},H1,Blip,0.5",
        f"{START + 999},H1,Blip,0.99",
    ]
    header = "event_time,ifo,ml_label,ml_confidence\n"
    (folder / "gravity-spy.csv").write_text(header + "\n".join(rows))
    # A job's whole list, whose outputs must not be touched.
    job = options | search_options("bank.hdf") | {"osg-chisq": True}
    job |= {"output": "job.hdf", "psd-output": "job.txt", "psd-num-segments": 251}
    script = block("learning.md", "From strain").rstrip() + " >out 2>err"
    run_shell(f"options=({shlex.join(as_arguments(job))})\n{script}", folder)
    return SimpleNamespace(
        folder=folder,
        file=folder / "learned.ini",
        glitches=glitches,
        options=options,
        out=(folder / "out").read_text(),
        err=(folder / "err").read_text(),
    )


def test_every_listed_glitch_is_accounted_for(learned):
    assert "Glitches learned: 22\n" in learned.out
    for why in (
        "not in H1",
        "labelled 'Whistle'",
        "below --min-confidence",
        "outside the GPS span",
        "within 1 s of another",
        "with no wavelet",
    ):
        assert f"Left out: 1 {why}" in learned.out


def test_it_shows_progress_and_writes_none_of_the_jobs_files(learned):
    assert "Fitting: 23/23 glitches" in learned.err
    assert not list(learned.folder.glob("job.*"))


def evidence(glitches, **family):
    """Return ln B of glitches at SNR 8, in the same Gaussian noise every time."""
    f, rng = np.arange(64 * 512 + 1) / 64, np.random.default_rng(8)
    psd, times = coloured_psd(f), np.linspace(4, 60, len(glitches))
    strain = np.sqrt(16 * psd) * ([1, 1j] @ rng.normal(size=(2, len(f))))
    for time, glitch in zip(times, glitches, strict=True):
        shape = glitch(np.maximum(f, 1)) * (f > 20) * np.exp(-2j * np.pi * f * time)
        strain += 8 * shape / np.sqrt(np.sum(abs(shape) ** 2 / psd) / 16)
    inputs = np.exp(-f / 100), strain, psd, 20
    return osg_glitch_evidence(*inputs, times=times, delta_f=1 / 64, **family)


def test_the_learned_prior_raises_the_evidence_of_new_glitches_of_the_kind(
    learned, tmp_path
):
    new = [
        lambda f, glitch=glitch: ringing(f, *glitch[1:3])
        for glitch in random_glitches(np.random.default_rng(7), range(28))
    ]
    gains = evidence(new, family_file=learned.file) - evidence(new)
    assert np.median(gains) > 2
    reported = float(re.search(r"SNR 8 is (\S+) from", learned.out)[1])
    assert 0.6 < gains.mean() / reported < 1.1  # The report leaves out the noise.

    # The same glitches with no learned prior, as release 0.1.0 wrote them.
    (tmp_path / "bare.ini").write_text(f"[learned]\nfile = {learned.file}")
    tomtes = [lambda f: np.exp(-2 * np.log(f / 25) ** 2)] * 28
    kept = evidence(tomtes, family_file=learned.file)
    assert np.median(kept - evidence(tomtes)) > np.log(0.1) - 1
    assert np.median(kept - evidence(tomtes, family_file=tmp_path / "bare.ini")) > 1


def test_enough_alike_glitches_generalise_with_no_warning(learned):
    shares = [int(x) for x in re.findall(r"(\d+)% of held-out", learned.out)]
    assert len(shares) == 3
    assert min(shares) > 75
    assert "Too few" not in learned.err


def test_file_is_small_and_records_its_origin(learned):
    text = learned.file.read_text()
    assert len(text) < 10_000 + 500 * len(learned.glitches)
    assert __version__ in text
    assert "--labels Blip Tomte" in text


def test_family_gives_the_spectra_that_the_manual_defines(learned):
    (family,) = load_family_file(learned.file).glitches.families
    np.testing.assert_allclose(
        family.spectra(F), plain_spectra(learned.file), atol=1e-9
    )


def test_glitches_are_denoised(learned):
    for found, (_, f0, decay, _) in zip(
        plain_spectra(learned.file), learned.glitches, strict=True
    ):
        # At SNR 40 the noisy data match it to 40 / sqrt(40² + 2 len(F)) = 0.55.
        assert match(found * WHITENING, ringing(F, f0, decay) * WHITENING) > 0.95


def test_glitches_hold_no_colouring_and_no_lines(learned):
    found, true = plain_spectra(learned.file)[0], ringing(F, *learned.glitches[0][1:3])

    def low_share(spectrum):
        low, high = spectrum[(F > 40) & (F < 62)], spectrum[F > 62]
        return np.linalg.norm(low) / np.linalg.norm(high)

    assert low_share(true * WHITENING) < 0.5 * low_share(true)
    assert low_share(found) == pytest.approx(low_share(true), rel=0.2)
    beside_line = abs(found[abs(F - 60) == 1]).mean()
    assert abs(found[F == 60]) == pytest.approx(beside_line, rel=0.1)


def test_glitches_are_aligned(learned):
    envelopes = abs(np.fft.ifft(plain_spectra(learned.file) * WHITENING, 2**14))
    peaks = np.fft.fftfreq(2**14)[envelopes.argmax(axis=1)] * 4
    assert abs(peaks).max() < 0.005


def test_noise_alone_is_seldom_learned():
    rng = np.random.default_rng(2)
    noises = [[1, 1j] @ rng.normal(size=(2, len(F))) for _ in range(40)]
    fits = [fit_wavelets(Recording(F, noise, WHITENING)) for noise in noises]
    assert sum(fit is not None for fit in fits) <= stats.binom.isf(1e-4, 40, 0.01)


def test_a_loud_neighbour_is_not_learned():
    own, neighbour = (ringing(F, f0, 0.02) * WHITENING for f0 in (90, 45))
    neighbour *= np.exp(2j * np.pi * F * 1.5) * 400 / np.linalg.norm(neighbour)
    noise = [1, 1j] @ np.random.default_rng(6).normal(size=(2, len(F)))
    spectrum = noise + neighbour + 30 * own / np.linalg.norm(own)
    wavelets = fit_wavelets(Recording(F, spectrum, WHITENING))
    assert match(wavelet_sum(F, wavelets) * WHITENING, own) > 0.95


def test_held_out_glitches_are_really_held_out():
    """Narrow glitches an octave apart say nothing of each other."""
    apart = [np.array([[0, f0, 300, 1, 0]]) for f0 in (45, 90, 180)]
    heavy = cross_validate(apart, F, WHITENING)[1]
    assert heavy.learned_from > 0.89
    assert heavy.held_out < 0.3
    assert cross_validate(apart * 5, F, WHITENING)[1].held_out > 0.89


def test_learned_family_catches_new_glitches_with_and_without_a_cache(
    learned, tmp_path
):
    glitches = random_glitches(np.random.default_rng(3), START + np.array([15, 30, 45]))
    bank = write_bank(tmp_path / "bank.hdf", [(30, 30), (50, 40)])
    job = write_strain(tmp_path / "strain.hdf", 64, glitches, 4) | search_options(bank)
    # A workflow may stage the file under any name.
    family = tmp_path / "H1-FAMILY-0-1.dat"
    family.write_bytes(learned.file.read_bytes())
    direct = inspiral(tmp_path / "a.hdf", job | {"osg-chisq-family-file": family})

    (tmp_path / "mix.ini").write_text(f"[learned]\nfile = {family.name}\n")
    build = {k: v for k, v in job.items() if not re.match("seg|clu|snr|chisq", k)}
    build |= {"osg-chisq-family-file": tmp_path / "mix.ini", "loss-samples": 0}
    run(
        "pycbc_sgchisq_cache", *as_arguments(build), "--output-file", tmp_path / "c.hdf"
    )
    family.unlink()
    cached = inspiral(tmp_path / "b.hdf", job | {"osg-chisq-cache": tmp_path / "c.hdf"})

    on_glitch = direct["snr"] > 12
    assert on_glitch.sum() == 6
    for triggers in direct, cached:
        orthogonal = 40**2 - triggers["snr"][on_glitch] ** 2
        assert (triggers["osg_chisq"][on_glitch] > 0.55 * orthogonal).all()
    np.testing.assert_allclose(
        cached["osg_chisq"][on_glitch], direct["osg_chisq"][on_glitch], rtol=0.1
    )
    with h5py.File(tmp_path / "b.hdf") as file:
        recorded = file["H1"].attrs["osg_chisq_settings"]
    assert re.search("checksum = .*", learned.file.read_text())[0] in recorded
    assert len(recorded) < 1000


def test_manuals_snippets_warn_and_mix(tmp_path):
    for name in "glitches/o3a-whitened.hdf", "noise/O3-L1-asd.txt":
        (tmp_path / data(name).name).symlink_to(data(name))
    script = block("learning.md", "From whitened snippets").rstrip()
    run_shell(f"{script} >out 2>err\n{block('learning.md', 'Mixing')}", tmp_path)
    assert "Glitches learned: 12" in (tmp_path / "out").read_text()
    assert "Too few glitches: 12 is under 20" in (tmp_path / "err").read_text()
    mixed = load_family_file(tmp_path / "mix.ini").sections
    assert mixed.pop("learned")["count"] == "12"
    assert mixed == load_preset("search").sections


def learn_few(learned, folder, changes):
    """Learn the first three glitches in this process, and return the file."""
    np.savetxt(folder / "times.txt", [glitch[0] for glitch in learned.glitches[:3]])
    options = {
        "glitch-times": folder / "times.txt",
        "low-frequency-cutoff": 20,
        "output-file": folder / "few.ini",
    }
    learn.main(as_arguments(learned.options | options | changes))
    return folder / "few.ini"


def samples_of(learned):
    with h5py.File(learned.options["hdf-store"]) as file:
        return file["H1:STRAIN/0"][: 72 * RATE]


def assert_same_glitches(path, learned):
    pairs = zip(plain_spectra(path), plain_spectra(learned.file)[:3], strict=True)
    assert min(match(a * WHITENING, b * WHITENING) for a, b in pairs) > 0.95


def test_gwosc_files_with_a_gap_and_a_production_jobs_psd(learned, tmp_path):
    samples = samples_of(learned)
    samples[44 * RATE : 50 * RATE] = np.nan
    for start, stop in (0, 20), (20, 60):
        part = samples[start * RATE : stop * RATE]
        write_gwosc(tmp_path / f"H-{start}.hdf5", part, START + start, RATE)
    changes = dict.fromkeys(["hdf-store", "gps-start-time", "gps-end-time"])
    changes |= {"psd-segment-length": 16, "psd-segment-stride": 8}
    changes |= {"frame-files": tmp_path / "H-*.hdf5", "prior-only": True}
    path = learn_few(learned, tmp_path, changes | {"psd-inverse-length": 16})
    assert_same_glitches(path, learned)

    inputs = np.exp(-np.arange(2049) / 400), np.ones(2049), np.ones(2049), 20
    common = {"times": 2, "delta_f": 0.25}
    assert osg_chisq(*inputs, family_file=path, **common) == osg_chisq(
        *inputs, **common
    )


def test_a_csv_curve_that_covers_only_the_band(learned, tmp_path):
    f = np.arange(10, 490, 0.125)
    rows = np.c_[f, np.sqrt(coloured_psd(f))]
    np.savetxt(tmp_path / "asd.csv", rows, delimiter=",", header="f,asd", comments="")
    changes = {"psd-estimation": None, "prior-only": True}
    path = learn_few(learned, tmp_path, changes | {"asd-file": tmp_path / "asd.csv"})
    assert_same_glitches(path, learned)
    with pytest.raises(SystemExit, match=r"asd\.csv .* give it as asd-file"):
        learn_few(learned, tmp_path, changes | {"psd-file": tmp_path / "asd.csv"})


def test_a_cutoff_below_the_noise_gives_the_shares_of_the_true_band(
    learned, tmp_path, capsys, caplog
):
    spectrum = np.fft.rfft(samples_of(learned))
    spectrum[: 12 * 72] = 0
    path = write_gwosc(tmp_path / "H.hdf5", np.fft.irfft(spectrum), START, RATE)
    shares = []
    for cutoff in 14, 10:
        changes = {"hdf-store": path, "strain-high-pass": 5, "psd-inverse-length": None}
        caplog.clear()
        learn_few(learned, tmp_path, changes | {"low-frequency-cutoff": cutoff})
        shares.append(list(map(int, re.findall(r"(\d+)%", capsys.readouterr().out))))
        assert ("fitted from 14 to 480 Hz" in caplog.text) == (cutoff == 10)
    assert len(shares[0]) == 9
    np.testing.assert_allclose(*shares, atol=5)


def test_no_share_is_impossible_beside_a_narrow_dip_of_the_psd():
    f = band_frequencies(10, 480)
    whitening = coloured_psd(f) ** -0.5
    whitening[f == 10.5] = 8 * whitening.max()
    glitches = [np.array([[0, f0, 300, 1, 0], [0.8, 14, 300, 1, 1]]) for f0 in (12, 15)]
    rows = cross_validate(glitches, f, whitening)
    assert rows
    assert all(0 <= x <= 1.0001 for r in rows for x in (r.held_out, r.learned_from))


def test_snippets_lose_the_colouring_of_the_given_psd(tmp_path, capsys):
    rng, f = np.random.default_rng(5), np.fft.rfftfreq(8192, 1 / 1024)
    shape = ringing(f, 50, 0.01) * np.exp(-8j * np.pi * f) / np.sqrt(coloured_psd(f))
    white = np.fft.irfft(shape)
    with h5py.File(tmp_path / "s.hdf", "w") as file:
        file["strain"] = [
            7 * (rng.normal(size=8192) + 100 * white / np.linalg.norm(white))
        ]
        file.attrs.update(sample_rate=1024, glitch_offset=4)
    np.savetxt(tmp_path / "psd.txt", np.c_[f, coloured_psd(f)][1:])
    options = {
        "whitened-snippets": tmp_path / "s.hdf",
        "psd-file": tmp_path / "psd.txt",
        "low-frequency-cutoff": 20,
        "output-file": tmp_path / "one.ini",
    }
    unusable = {"channel-name": "L1:A", "osg-chisq-preset": "blip"}
    learn.main(as_arguments(options | unusable | {"high-frequency-cutoff": 500}))
    notes = capsys.readouterr().err
    assert all(f"--{name}" in notes for name in [*unusable, "high-frequency-cutoff"])
    (found,), true, band = (
        plain_spectra(tmp_path / "one.ini"),
        ringing(F, 50, 0.01),
        F > 35,
    )
    assert match(true * WHITENING * band, true * band) < 0.93
    assert match(found * band, true * band) > 0.97


def test_plain_times_need_no_span_and_skip_absent_data(learned, tmp_path, capsys):
    times = [learned.glitches[5][0], learned.glitches[15][0], START + 10**6]
    np.savetxt(tmp_path / "times.txt", times)
    options = learned.options | {
        "gps-start-time": None,
        "gps-end-time": None,
        "glitch-times": tmp_path / "times.txt",
        "low-frequency-cutoff": 20,
        "output-file": tmp_path / "two.ini",
    }
    learn.main(as_arguments(options))
    out = capsys.readouterr().out
    assert "Glitches learned: 2\nLeft out: 1 with no readable strain" in out


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"labels": "Koi_Fish"},
            r"no glitch is labelled 'Koi_Fish'; found Blip \(14\)",
        ),
        ({"channel-name": "V1:STRAIN"}, "no glitch in V1"),
        ({"min-confidence": 1}, "leaves no glitch: .* of the 27 chosen is 0.99"),
        ({"gps-end-time": START + 8}, "all 27 chosen lie outside the GPS span"),
        ({"min-confidence": 90}, "--min-confidence: expected 0 to 1"),
        ({"high-frequency-cutoff": 30}, "must span an octave"),
        ({"low-frequency-cutoff": "nan"}, "--low-frequency-cutoff: expected"),
        ({"glitch-times": "absent.txt"}, "cannot read glitch list absent.txt"),
        ({"output-file": "gravity-spy.csv"}, "would replace an input"),
        (
            {"channel-name": "H1:WRONG"},
            "no glitch to learn .*no readable strain.*WRONG",
        ),
        ({"hdf-store": "absent.hdf"}, "absent.hdf: no such file"),
        ({"bank-file": "learned.ini"}, "would replace an input"),
        ({"gps-end-time": START}, "must be after --gps-start-time"),
        ({"sample-rate": 0}, "--sample-rate: expected"),
        ({"psd-segment-stride": 0}, "cannot make the PSD|use these options"),
        ({"strain-high-pass": 475}, "next to no noise"),
    ],
)
def test_bad_input_is_one_line_and_loses_nothing(learned, monkeypatch, change, message):
    monkeypatch.chdir(learned.folder)
    before = {path: path.read_bytes() for path in learned.folder.iterdir()}
    options = learned.options | {
        "glitch-times": "gravity-spy.csv",
        "low-frequency-cutoff": 20,
        "output-file": "learned.ini",
    }
    with pytest.raises(SystemExit, match=message):
        learn.main(as_arguments(options | change))
    assert before == {path: path.read_bytes() for path in learned.folder.iterdir()}


def test_snippets_need_a_psd(capsys):
    words = "--whitened-snippets s.hdf --low-frequency-cutoff 20 --output-file f.ini"
    with pytest.raises(SystemExit):
        learn.main(words.split())
    assert "to take their whitening out" in capsys.readouterr().err


def test_a_users_text_cannot_add_keys(tmp_path):
    text = learned_ini([np.array([[0, 50, 1, 1, 0]])], ["x\n[basis]\rmax-dof = 2"])
    (tmp_path / "f.ini").write_text(text)
    assert load_family_file(tmp_path / "f.ini").max_dof == 100
