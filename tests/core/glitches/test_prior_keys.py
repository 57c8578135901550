"""The keys that set the evidence's prior, and leave the χ² alone."""

import numpy as np
import pytest

from pycbc_sgchisq import osg_chisq, osg_glitch_evidence
from pycbc_sgchisq.bases.cache.format import read_header
from pycbc_sgchisq.core.glitches.settings import load_preset, parse_settings
from pycbc_sgchisq.errors import InputError
from support.glitch_data import coloured_psd
from support.programs import CHECKOUT

# Two cells of f0, whose centres are 60 and 240 Hz, and one of gbw, at 8.
TWO_BLIPS = "[log-normal]\nf0-range = 30 480\ngbw-range = 4 16\nspacing = 5\n"
PRIOR_ONLY = "[sine-gaussian]\nweight = 0\nq-range = 8 9\n"
TWO_CELLS = "[sine-gaussian]\nf0-range = 50 150\nq-range = 2 3\nspacing = 5\n"


def measured(path, text):
    """Return the χ², its dof and ln B on a blip of SNR 20 at 60 Hz."""
    f = np.maximum(np.arange(2049) / 4, 1)
    psd, template = coloured_psd(f), f ** (-7 / 6) * np.exp(1e3j * f ** (-5 / 3))
    blip = np.exp(-4 * np.log(f / 60) ** 2 - 4j * np.pi * f)
    blip *= 20 / np.sqrt(np.sum(abs(blip) ** 2 / psd))
    path.write_text(text)
    common = {"times": 2, "family_file": path, "delta_f": 0.25}
    chisq, dof = osg_chisq(template, blip, psd, 20, **common)
    return (
        float(chisq),
        dof,
        float(osg_glitch_evidence(template, blip, psd, 20, **common)),
    )


@pytest.mark.parametrize(
    ("keys", "factor"),
    [
        ("prior = 7", 1),
        ("prior = 1 0", 2),
        ("prior = 1, 9", 0.2),
        (f"{PRIOR_ONLY}prior = 3", 1 / 4),
        (PRIOR_ONLY, 1),
        ("[evidence]\nmin-snr = 9", (9 / 4.5) ** 2),
        ("[evidence]\nsnr-index = 2", 20 / 4.5 / 2),
        ("prior = 2 1\n[evidence]\nshapes = 1", 2),
    ],
)
def test_a_prior_scales_the_evidence_and_not_the_chisq(tmp_path, keys, factor):
    *chisq, evidence = measured(tmp_path / "plain.ini", TWO_BLIPS)
    *same, changed = measured(tmp_path / "prior.ini", TWO_BLIPS + keys)
    assert chisq[0] > 50
    assert same == chisq
    assert changed - evidence == pytest.approx(np.log(factor), abs=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("prior = -1", r"\[log-normal\]: prior: expected 0 to"),
        ("prior = 1 nan", "prior: expected numbers"),
        ("prior =", "prior: expected numbers"),
        ("prior = 1 2 3", "one for each of the 2 glitches; found 3"),
        ("prior = 0 0", "every prior is 0"),
        ("weight = 0\nprior = 1", "every weight is 0"),
        ("weight = 1e-300", "weight: expected 1e-09"),
        ("[basis]\nprior = 1", r"\[basis\]: unknown key 'prior'"),
        ("[evidence]\nrate = 1", r"\[evidence\]: unknown key 'rate'"),
        ("[evidence]\nshapes = 0", "shapes: expected 1 to 1000"),
        ("[evidence]\nshapes = 1.5", "shapes: expected a whole number"),
        ("[evidence]\nmin-snr = 0", "min-snr: expected 0.5 to 10"),
        ("[evidence]\nsnr-index = 1", "snr-index: expected 1.1 to 10"),
    ],
)
def test_bad_values_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        parse_settings(TWO_BLIPS + keys, "f")


def test_a_decimal_comma_is_not_taken_for_two_glitches():
    with pytest.raises(InputError, match="decimals take a point"):
        parse_settings(TWO_BLIPS + "prior = 0,5", "f")


def test_the_band_holds_the_priors_glitches_too():
    text = (
        f"[sine-gaussian a]\nsampling = paper\n{PRIOR_ONLY}f0-range = 900 999\nprior=1"
    )
    glitches = parse_settings(text, "f").glitches
    assert glitches.rate == glitches.for_masses(40, 40).rate == 2048


def test_a_range_flag_keeps_a_sections_share_and_spares_the_priors_own():
    text = f"{TWO_CELLS}prior = 1 2\n{PRIOR_ONLY.replace(']', ' b]')}prior = 1"
    wider = parse_settings(text, "f").overridden({"f0-range": "20 300"})
    assert wider.values_of("f0-range") == ["20 300"]
    assert wider.sections["sine-gaussian b"]["f0-range"] == "25 400"
    assert wider.evidence.weights[:3].tolist() == pytest.approx([0.25] * 3)


def test_a_cache_from_before_the_evidence_gets_its_presets_prior():
    old = read_header(CHECKOUT / "tests/releases/0.1.0/cache.hdf").settings
    preset = load_preset("search")
    np.testing.assert_array_equal(old.evidence.weights, preset.evidence.weights)
    assert old.digest() == preset.digest()
