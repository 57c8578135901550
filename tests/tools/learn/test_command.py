import re
import shlex
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
from scipy import stats

from pycbc_sgchisq import __version__
from pycbc_sgchisq.core.glitches.learned import learned_ini, wavelet_sum
from pycbc_sgchisq.core.glitches.settings import load_family_file
from pycbc_sgchisq.tools.learn import command as learn
from pycbc_sgchisq.tools.learn.pursuit import Recording, band_frequencies, fit_wavelets
from pycbc_sgchisq.tools.learn.validation import cross_validate
from support.doc_blocks import block, run_shell
from support.glitch_data import (
    START,
    coloured_psd,
    ringing,
    search_options,
    write_strain,
)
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
    script = block("families.md", "From strain").rstrip() + " >out 2>err"
    run_shell(f"options=({shlex.join(as_arguments(options))})\n{script}", folder)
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


def test_enough_alike_glitches_generalise_with_no_warning(learned):
    shares = [int(x) for x in re.findall(r"(\d+)% of held-out", learned.out)]
    assert len(shares) == 3
    assert min(shares) > 75
    assert "Too few" not in learned.err


def test_file_is_small_and_records_its_origin(learned):
    text = learned.file.read_text()
    assert len(text) < 500 * len(learned.glitches)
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
    script = block("families.md", "From whitened snippets").rstrip()
    run_shell(script + " >out 2>err", tmp_path)
    assert "Glitches learned: 12" in (tmp_path / "out").read_text()
    assert "Too few glitches: 12 is under 20" in (tmp_path / "err").read_text()
    (tmp_path / "mix.ini").write_text(block("families.md", "Mixing", "ini"))
    assert len(load_family_file(tmp_path / "mix.ini").glitches.families) == 3


def test_snippets_lose_the_colouring_of_the_given_psd(tmp_path):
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
    learn.main(as_arguments(options))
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
        ({"min-confidence": 1}, "no glitch to learn from.* 27 below --min-confidence"),
        ({"min-confidence": 90}, "--min-confidence: expected 0 to 1"),
        ({"high-frequency-cutoff": 30}, "must span an octave"),
        ({"low-frequency-cutoff": "nan"}, "--low-frequency-cutoff: expected"),
        ({"glitch-times": "absent.txt"}, "cannot read glitch list absent.txt"),
        ({"output-file": "gravity-spy.csv"}, "would replace an input"),
        ({"channel-name": "H1:WRONG"}, "no glitch to learn from.*no readable strain"),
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
