"""The rankings and cuts against plain formulas, through each of PyCBC's readers."""

import math
import subprocess
import sys

import h5py
import numpy as np
import pytest
from pycbc.events import cuts, ranking, stat
from pycbc.io.hdf import ReadByTemplate, SingleDetTriggers

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.plugin.columns import (
    BURST_EVIDENCE,
    EVIDENCE,
    MERGER_EVIDENCE,
    NOT_COMPUTED,
    WITHOUT_BLIP,
    WITHOUT_BURST,
)
from pycbc_sgchisq.plugin.penalty import penalty
from pycbc_sgchisq.plugin.rankings import (
    PENALTY_DEFAULTS,
    RANKINGS,
    ranking_constants,
)
from support.programs import CHECKOUT

rank = ranking.get_sngls_ranking_from_trigs
PENALISED = [
    f"{n}_osg" for n in ranking.reqd_datasets if "newsnr" in n and n not in RANKINGS
]
ROWS, PER_TEMPLATE, LIVE_FROM = 60, 20, 25
ADVICE = r"--osg-chisq\b.*pycbc_sgchisq_add"


@pytest.fixture(scope="module")
def columns():
    rng = np.random.default_rng(3)
    columns = {
        "snr": rng.uniform(4, 30, ROWS).astype("f4"),
        "chisq": rng.uniform(10, 90, ROWS).astype("f4"),
        "chisq_dof": np.full(ROWS, 16.0),
        "sg_chisq": rng.uniform(0.5, 8, ROWS).astype("f4"),
        "psd_var_val": rng.uniform(0.5, 2, ROWS).astype("f4"),
        "end_time": np.arange(ROWS, dtype=float),
    }
    for name in ("osg_chisq", "osg_joint_chisq"):
        dof = rng.choice([0, 1, 12, 100], ROWS).astype("i4")
        columns[name] = (dof * rng.lognormal(0.5, 1.5, ROWS)).astype("f4")
        columns[f"{name}_dof"] = dof
    tested, snr = columns["osg_chisq_dof"] > 0, columns["snr"]
    for name in EVIDENCE, BURST_EVIDENCE, MERGER_EVIDENCE:
        computed = rng.uniform(-9, 1.1 * snr**2 / 2) * rng.choice([0, 1], ROWS)
        columns[name] = np.where(tested, computed, NOT_COMPUTED)
    for name in WITHOUT_BLIP, WITHOUT_BURST:
        columns[name] = rng.uniform(0, snr) * tested
    return columns


def without_ours(columns):
    return {name: x for name, x in columns.items() if not name.startswith("osg")}


def merged_file(path, columns):
    """Three templates; the analysed time starts within the second one's triggers."""
    with h5py.File(path, "w") as file:
        starts = range(0, ROWS, PER_TEMPLATE)
        file["H1/template_boundaries"] = starts
        file["H1/search/start_time"] = [LIVE_FROM - 0.5]
        file["H1/search/end_time"] = [1000.0]
        for name, values in columns.items():
            dataset = file.create_dataset(f"H1/{name}", data=values)
            regions = [dataset.regionref[i : i + PER_TEMPLATE] for i in starts]
            file.create_dataset(
                f"H1/{name}_template", data=regions, dtype=h5py.regionref_dtype
            )
    return str(path)


def second_template(path):
    reader = ReadByTemplate(path)
    reader.set_template(1)
    return reader


def readers(columns, folder):
    """Yield each kind of reader, and the rows that it shows."""
    path = merged_file(folder / "merged.hdf", columns)
    yield columns, slice(None)
    in_loop = columns | {"snr": columns["snr"].astype("c8")}
    yield np.rec.fromarrays(in_loop.values(), names=list(in_loop)), slice(None)
    yield h5py.File(path)["H1"], slice(None)
    yield second_template(path), slice(LIVE_FROM, 2 * PER_TEMPLATE)
    yield SingleDetTriggers(path, "H1", premask=np.arange(7, 12)), slice(7, 12)


@pytest.mark.parametrize("name", PENALISED)
def test_penalty_divides_the_stock_ranking(columns, name):
    a, b, limit, knee, k = 0.1, 0.001, 0.2, 9, 0.3
    keywords = {"osg_offset": a, "osg_mismatch": b, "osg_scale": k, "q": 5}
    keywords |= {"osg_mismatch_limit": limit, "osg_mismatch_snr": knee}
    statistic = stat.Stat(name, **{f"sngl_ranking_{n}": x for n, x in keywords.items()})
    stock = rank(columns, name.removesuffix("_osg"), q=5)
    expected = []
    rows = (columns[n].tolist() for n in ("snr", "osg_chisq", "osg_chisq_dof"))
    for value, snr, chisq, dof in zip(stock.tolist(), *rows, strict=True):
        room = min(b * dof**2, limit) * max(snr**2 - knee**2, 0)
        excess = (chisq - room - dof) / math.sqrt(2 * dof) / dof - a if dof else 0
        expected.append(value / math.sqrt(1 + max(excess, 0) / k))
    assert 5 < np.count_nonzero(expected < stock) < ROWS - 5
    np.testing.assert_allclose(statistic.get_sngl_ranking(columns), expected, rtol=1e-6)


@pytest.mark.parametrize("name", PENALISED)
def test_untested_triggers_keep_the_stock_ranking_exactly(columns, name):
    untested = columns["osg_chisq_dof"] == 0
    ours = rank(columns, name, osg_offset=-50)
    stock = rank(columns, name.removesuffix("_osg"))
    assert np.array_equal(ours == stock, untested)


@pytest.mark.parametrize(
    "snr, chisq, dof, is_signal",
    [
        # From the tuning set: precessing mergers that the bank fits badly,
        (28.0, 64, 6, True),
        (36.7, 53, 4, True),
        (26.8, 230, 12, True),
        (82.5, 1129, 10, True),
        # and the glitches that stock ranks highest.
        (17.7, 34, 4, False),
        (35.2, 271, 6, False),
        (11.0, 24, 4, False),
    ],
)
def test_the_defaults_tell_loud_mergers_from_glitches(snr, chisq, dof, is_signal):
    factor = penalty(snr, chisq, dof, PENALTY_DEFAULTS)
    assert factor == 1 if is_signal else factor > 2.5


@pytest.mark.parametrize(
    "name, column, power",
    [("osg_snr", "osg_chisq", 9), ("osg_joint_snr", "osg_joint_chisq", 6)],
)
def test_reweighted_snr(columns, name, column, power):
    rows = (columns[n].tolist() for n in ("snr", column, f"{column}_dof"))
    expected = [
        snr / (0.5 * (1 + (chisq / dof) ** 3)) ** (1 / power) if chisq > dof else snr
        for snr, chisq, dof in zip(*rows, strict=True)
    ]
    np.testing.assert_allclose(rank(columns, name), expected, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:Casting complex")  # Stock newsnr, in the loop.
@pytest.mark.parametrize("name", RANKINGS)
def test_every_reader_gives_the_same_number(columns, tmp_path, name):
    expected = rank({n: columns[n] for n in ranking.reqd_datasets[name]}, name)
    for reader, rows in readers(columns, tmp_path):
        np.testing.assert_allclose(rank(reader, name), expected[rows], rtol=1e-6)
    loud = SingleDetTriggers(
        tmp_path / "merged.hdf", "H1", filter_rank=name, filter_threshold=6
    )
    np.testing.assert_array_equal(getattr(loud, name), expected[expected > 6])


@pytest.mark.parametrize("name", RANKINGS)
def test_every_reader_says_how_to_get_missing_columns(columns, tmp_path, name):
    advice = "--osg-chisq-joint.*pycbc_sgchisq_add" if "joint" in name else ADVICE
    for reader, _ in readers(without_ours(columns), tmp_path):
        with pytest.raises(InputError, match=advice):
            rank(reader, name)
    with pytest.raises(InputError, match=advice):
        SingleDetTriggers(
            tmp_path / "merged.hdf", "H1", filter_rank=name, filter_threshold=6
        )


def test_a_column_of_the_wrong_length_is_refused(columns):
    with pytest.raises(InputError, match="osg_chisq has 1 rows and snr has 60"):
        rank(columns | {"osg_chisq": columns["osg_chisq"][:1]}, "newsnr_osg")


@pytest.mark.parametrize("name", RANKINGS)
def test_no_triggers(columns, name):
    assert rank({n: x[:0] for n, x in columns.items()}, name).shape == (0,)


@pytest.mark.parametrize(
    "name", ["newsnr_osg", "osg_snr", "newsnr_odds", "newsnr_bayes"]
)
@pytest.mark.parametrize(
    "key, value",
    [
        ("osg_scale", 0),
        ("osg_mismatch", -1),
        ("osg_offset", math.nan),
        ("osg_offset", "one"),
        ("osg_ofset", 1),
        ("osg_glitch_rate", 0),
        ("osg_glitch_rate", -1),
    ],
)
def test_bad_constants_are_named(columns, name, key, value):
    with pytest.raises(InputError, match=key):
        rank(columns, name, **{key: value})


def parsed(*words):
    choices = cuts.trigger_param_choices
    return {k: x for w in words for k, x in cuts.convert_inputstr(w, choices).items()}


@pytest.mark.parametrize("stem", ["osg", "osg_joint"])
def test_cuts_pick_the_right_rows(columns, tmp_path, stem):
    wanted = parsed(f"{stem}_rchisq:2:upper_inc", "newsnr_osg:7:lower")
    passes = columns[f"{stem}_chisq"] <= 2 * columns[f"{stem}_chisq_dof"]
    passes &= rank(columns, "newsnr_osg") > 7
    reader = second_template(merged_file(tmp_path / "merged.hdf", columns))
    expected = np.flatnonzero(passes[LIVE_FROM : 2 * PER_TEMPLATE])
    assert 0 < len(expected) < 10
    assert list(cuts.apply_trigger_cuts(reader, wanted)) == list(expected)
    assert list(cuts.apply_trigger_cuts(columns, wanted)) == list(passes.nonzero()[0])


def test_cut_without_the_columns(columns):
    with pytest.raises(InputError, match=ADVICE):
        cuts.apply_trigger_cuts(without_ours(columns), parsed("osg_rchisq:2:upper"))


@pytest.mark.parametrize("first", ["", "import pycbc.waveform"])
def test_cuts_work_in_either_import_order(first):
    script = f"""{first}
import numpy as np
from pycbc.events import cuts
assert cuts.trigger_param_choices.count("newsnr_osg") == 1
cut = cuts.convert_inputstr("osg_rchisq:2:upper", cuts.trigger_param_choices)
rows = dict(snr=np.ones(2), osg_chisq=np.array([9, 1]), osg_chisq_dof=np.ones(2))
print(cuts.apply_trigger_cuts(rows, cut))
"""
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b"[1]"


def test_the_manual_gives_every_name_and_default():
    page = "".join(path.read_text() for path in CHECKOUT.glob("docs/*ranking*.md"))
    assert [name for name in RANKINGS if f"`{name}`" not in page] == []
    for name, value in ranking_constants({}).items():
        assert f"| `{name}` | {value:g} |" in page
