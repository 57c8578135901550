import re

import numpy as np
import pytest

from pycbc_sgchisq.core.glitches import prior_keys
from pycbc_sgchisq.core.glitches.learned import learned_ini
from pycbc_sgchisq.core.glitches.log_normal import LogNormalBlips
from pycbc_sgchisq.core.glitches.settings import (
    BASIS_DEFAULTS,
    load_family_file,
    load_preset,
    parse_settings,
)
from pycbc_sgchisq.core.glitches.sine_gaussian import SineGaussians
from pycbc_sgchisq.errors import InputError
from support.doc_blocks import block
from support.glitch_data import search_options
from support.jobs import gaussian_job
from support.mangling import mangled, result_or_refusal
from support.programs import CHECKOUT, as_arguments, run, write_bank

MIX = block("families.md", "Family files", "ini")
GLITCHES = [
    np.array([[0, 50, 1, 1, 0.25], [-0.01, 80, 3, 0.3, -1]]),
    np.array([[0, 60, 2, 1, -0.125]]),
]
LEARNED = learned_ini(GLITCHES, ["Made by a test"])
SAVED = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "Notepad": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "code page": lambda text: f"# Glitches à gogo\n{text}".encode("cp1252"),
    "capitals": str.upper,
    "title": lambda text: f"My glitches\n\n{text}",
    "blank rows": lambda text: text.replace("\n", "\n\n"),
    "comments": lambda text: text.replace("\n", " ; note\n"),
    "no indent": lambda text: re.sub(r"(?m)^ +", "", text),
    "indented": lambda text: text.replace("\n", "\n\t"),
    "commas": lambda text: re.sub(r"(\d) (?=[-\d])", r"\1, ", text),
    "typeset minus": lambda text: text.replace(" -", " \u2212"),
}


def load(tmp_path, content):
    path = tmp_path / "family.ini"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_family_file(path)


@pytest.mark.parametrize("text", [MIX, LEARNED], ids=["mix", "learned"])
@pytest.mark.parametrize("way", SAVED)
def test_files_as_people_save_them(tmp_path, text, way):
    found, clean = load(tmp_path, SAVED[way](text)), parse_settings(text, "clean")
    assert found.svd_fraction == clean.svd_fraction
    np.testing.assert_array_equal(found.evidence.weights, clean.evidence.weights)
    np.testing.assert_array_equal(found.glitches.weights, clean.glitches.weights)
    np.testing.assert_array_equal(
        found.glitches.spectra(256, 512, 20), clean.glitches.spectra(256, 512, 20)
    )


def test_weight_is_a_sections_share_however_it_is_sampled(tmp_path):
    glitches = load(tmp_path, MIX + "spacing = 0.2\n").glitches
    blips = len(glitches.families[0].f0)
    assert blips < len(glitches.weights) / 2
    assert glitches.weights[:blips].sum() == pytest.approx(
        3 * glitches.weights[blips:].sum()
    )


def test_preset_blip_has_the_follow_up_papers_ranges():
    (family,) = load_preset("blip").glitches.families
    assert [family.f0.min(), family.f0.max()] == pytest.approx([100, 500], rel=0.05)
    assert [family.q.min(), family.q.max()] == pytest.approx([2, 8], rel=0.2)


def test_file_key_inlines_so_that_settings_are_whole(tmp_path):
    (tmp_path / "mine.txt").write_text(LEARNED)
    mixed = load(tmp_path, "[learned H1]\nfile = mine.txt\nweight = 2\n[log-normal]")
    (tmp_path / "mine.txt").unlink()
    again = parse_settings(mixed.to_ini(), "stored")
    assert again.digest() == mixed.digest()
    assert again.glitches.weights[:2].tolist() == [1, 1]


def test_every_truncation_of_a_learned_file_is_refused():
    for length in range(len(LEARNED.rstrip())):
        with pytest.raises(InputError):
            parse_settings(LEARNED[:length], "cut")


def test_every_changed_digit_of_a_learned_file_is_refused():
    for digit in re.compile(r"(?<! f)\d").finditer(LEARNED, LEARNED.index("[learned]")):
        other = str((int(digit[0]) + 1) % 10)
        with pytest.raises(InputError):
            parse_settings(
                LEARNED[: digit.start()] + other + LEARNED[digit.end() :], "x"
            )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            LEARNED.rstrip().rpartition("\n")[0],
            "1 glitches of 2: the file is truncated",
        ),
        (LEARNED.replace(" 80 ", " 81 "), "fail their checksum"),
        (LEARNED.replace("1\ncount", "2\nnew = 1\ncount"), r"\[learned\]: .* upgrade"),
        ("[basis]\nversion = 3\nnew = 1\n[new]", r"\[basis\]: .* upgrade"),
        (LEARNED.replace("count = 2", "count = 1e9"), "count: expected 1 to 1000"),
        (LEARNED + "    2 0 60 2 1 0\n" * 100, "the limit is 32 each"),
        (learned_ini([np.array([[0, -5, 1, 1, 0]])]), "f0: expected 1 to 3000"),
        (learned_ini([np.array([[0, 1, 1e5, 1, 0]])]), "the limits are 8 s"),
        ("[learned]", "needs `file =`"),
        ("[learned]\nfile = absent.ini", "cannot read family file .*absent.ini"),
        ("[learned]\nfile = family.ini", "unknown key 'file'"),
        ("", "no family section"),
        ("[ringing]", "unknown family 'ringing'; installed are .*learned"),
        ("[log-normal]\nq-range = 2 8", r"\[log-normal\]: unknown key 'q-range'"),
        ("[log-normal]\n[Log-Normal]", "already exists"),
        ("[log-normal]\nweight = 0,5", "decimals take a point"),
        ("[log-normal]\nweight = -1", "weight: expected"),
        ("[log-normal]\nweight = 1+1", "weight: expected one number"),
        ("[log-normal]\nspacing = 1e-6", "the limit is 4000"),
        ("[sine-gaussian]\nq-range = 2 1e6", "q-range: expected LOW HIGH"),
        ("[log-normal]\nf0-range = 40\n 20", "LOW HIGH .* found 40 20"),
        ("[basis]\nlag = newtonian\n[log-normal]", "sine-Gaussians only"),
        ("".join(f"[log-normal {i}]\n" for i in range(200)), "the limit is 100"),
        ("[log-normal]\n" + "not a key\n" * 1000, "line 2"),
        (b"#" * (9 << 20), "is over 8 MB"),
        (b"\x89HDF\r\n\x1a\n", "is an HDF5 file"),
        (bytes(range(256)), "is a binary file"),
    ],
    ids=lambda value: repr(value[:20]),
)
def test_bad_files_give_one_short_line(tmp_path, content, message):
    with pytest.raises(InputError, match=message) as error:
        load(tmp_path, content)
    assert "\n" not in str(error.value)
    assert len(str(error.value)) < 500


@pytest.mark.filterwarnings("error")
def test_any_file_gives_usable_settings_or_is_refused(tmp_path):
    every_key = load_preset("paper").to_ini() + "prior = 2\n[evidence]\nmin-snr = 4\n"
    (tmp_path / "other.ini").write_text(LEARNED)
    samples = [MIX, LEARNED, every_key, "[learned a]\nfile = other.ini\nprior = 1 3"]
    words = [*BASIS_DEFAULTS, "weight", "prior", "spacing", "shapes", "file", "basis"]
    usable = 0
    for text in mangled(samples, 600, words):
        if settings := result_or_refusal(lambda text: load(tmp_path, text), text):
            usable += 1
            assert settings.evidence.weights.sum() == pytest.approx(1), text
            assert np.isfinite(settings.prior_glitches.spectra(16, 512, 20)).all()
            # A cache stores this text, and nothing else.
            stored = parse_settings(settings.to_ini(), "stored")
            assert stored.digest() == settings.digest(), text
    assert usable > 100


def test_a_truncated_file_stops_the_job_before_strain_is_read(tmp_path):
    (tmp_path / "cut.ini").write_text(LEARNED[:-12])
    job = gaussian_job() | search_options(write_bank(tmp_path / "b.hdf", [(30, 30)]))
    job |= {"fake-strain": None, "frame-files": "absent.gwf", "output": "out.hdf"}
    job |= {"osg-chisq-family-file": "cut.ini"}
    result = run("pycbc_inspiral", *as_arguments(job), check=False, cwd=tmp_path)
    assert result.returncode == 2
    assert re.search("--osg-chisq-family-file: .*cut.ini.*truncated", result.stderr)
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize(
    ("section", "defaults"),
    [
        ("basis", BASIS_DEFAULTS),
        ("sine-gaussian", SineGaussians.defaults),
        ("log-normal", LogNormalBlips.defaults),
        ("evidence", prior_keys.DEFAULTS),
    ],
)
def test_manual_lists_every_key_with_its_default(section, defaults):
    page = (CHECKOUT / "docs/families.md").read_text()
    table = page.partition(f"### `[{section}]`")[2].partition("\n#")[0]
    listed = dict(re.findall(r"(?m)^\| `([\w-]+)` \| ([^|]*) \|", table))
    assert listed == defaults
