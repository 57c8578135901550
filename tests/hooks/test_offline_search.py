"""From an analyst's ini files, through PyCBC's generator and its jobs, to the pages."""

import csv
import html
import re
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from pycbc.events.ranking import get_sngls_ranking_from_trigs as rank
from pycbc.io import SingleDetTriggers

from pycbc_sgchisq.plugin.columns import (
    COLUMNS,
    EVIDENCE,
    NOT_COMPUTED,
    written_columns,
)
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.reasons import reason_for
from support.columns import assert_glitches_compete
from support.doc_blocks import commands
from support.forked import run_forked
from support.offline_search import (
    GLITCH_IN_BOTH,
    GLITCHES,
    MERGER,
    files,
    generate,
    write_ini_files,
    write_inputs,
)
from support.programs import CHECKOUT, read_attributes, read_triggers

STOCK, OURS = "newsnr_sgveto_psdvar", "newsnr_sgveto_psdvar_bayes"
RATE = {"osg_glitch_rate": 0.02}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    write_ini_files(folder)
    write_inputs(folder)
    return folder


@pytest.fixture(scope="module")
def search(inputs, tmp_path_factory):
    cache = "pycbc_sgchisq_cache --bank-file bank.hdf --approximant IMRPhenomD"
    cache += " --psd-model aLIGOZeroDetHighPower --low-frequency-cutoff 20"
    cache += " --sample-rate 1024 --loss-samples 0 --output-file cache.hdf"
    run_forked(cache.split(), inputs)
    more = "--cache cache.hdf --statistic-keywords osg_glitch_rate:0.02"
    more += " --fit-threshold 4.5"  # Minutes of data have few triggers above 6.
    configure, _ = commands("workflows.md", "Turning the test on")
    run_forked([*configure, *more.split()], inputs)
    search = generate(inputs / "osg.ini", tmp_path_factory.mktemp("elsewhere"))
    search.run(search.named("statmap")[0])
    return search


def stored(search, pattern):
    (name,) = (name for name in search.kept if re.match(pattern, name))
    return Path(search.kept[name])


def merged(search, ifo):
    return stored(search, f"{ifo}-HDF_TRIGGER_MERGE_FULL_DATA")


def bank(search):
    return stored(search, "H1L1-BANK2HDF-")


def statmap(search):
    return stored(search, "H1L1-STATMAP_FULL_DATA")


def test_every_job_has_the_same_ranking_and_threshold(search):
    assert search.values("inspiral", "--osg-chisq-cache") == {"cache.hdf"}
    for program in ("coinc", "sngls", "fit_by_template", "plot_binnedhist"):
        assert search.values(program, "--sngl-ranking") == {OURS}
        for job in search.named(program):
            assert "sngl_ranking_osg_glitch_rate:0.02" in search.words(job)
    for program in ("fit_by_template", "plot_binnedhist"):
        assert search.values(program, "--stat-threshold") == {"4.5"}


def test_the_merger_is_the_loudest_candidate(search):
    with h5py.File(statmap(search)) as file:
        loudest = file["foreground/stat"][:].argmax()
        assert file["foreground/H1/time"][loudest] == pytest.approx(MERGER, abs=0.1)


def test_every_column_survives_merging_and_reading(search):
    names = ("end_time", "snr", *written_columns(joint=False))
    job = search.named("hdf_trigger_merge")[0]
    raw = [read_triggers(search.scratch / n) for n in files(job, "input") if "/" in n]
    expected = sorted(row for x in raw for row in zip(*map(x.get, names), strict=True))
    reader = SingleDetTriggers(merged(search, "H1"), "H1")
    assert sorted(zip(*(getattr(reader, n) for n in names), strict=True)) == expected
    assert expected and NOT_COMPUTED in reader[EVIDENCE] and reader[EVIDENCE].max() > 30
    assert_glitches_compete(reader)


def test_our_plots_are_made_and_laid_out(search):
    results = search.path.with_name("results")
    for program, tag in [
        ("plot_osg_snrchi", "closed_box"),
        ("plot_hist", "SUMM_OSG"),
        ("plot_singles", "osg_rchisq"),
    ]:
        jobs = [
            job for job in search.named(program) if tag in " ".join(search.words(job))
        ]
        assert len(jobs) == 2
        if program == "plot_osg_snrchi":
            (name,) = files(jobs[0], "output")
            assert name in next(results.glob("*single_triggers/well.html")).read_text()
        search.run(jobs[0])
        (name,) = files(jobs[0], "output")
        assert results in Path(search.kept[name]).parents
        assert Path(search.kept[name]).read_bytes().startswith(b"\x89PNG")


def table_of(page):
    """Return the last three tables, as one dict for each detector."""
    found = {}
    for table in page.read_text().split("<table")[1:][-3:]:
        rows = re.findall("<tr.*?</tr>", table, re.S)
        cells = [re.findall("<t[hd][^>]*>(.*?)</t[hd]>", row, re.S) for row in rows]
        head, *body = (
            [" ".join(html.unescape(re.sub("<.*?>", "", c)).split()) for c in row]
            for row in cells
        )
        for row in body:
            found.setdefault(row[0], {}).update(zip(head, row, strict=True))
    return list(found.values())


def expected_cells(ifo, path, row, name, keywords):
    triggers = read_triggers(path)
    trigger = {k: v[row] for k, v in triggers.items() if "template" not in k}
    reason = reason_for(trigger, name, keywords, read_attributes(path))
    stock, ours = rank(triggers, STOCK)[row], rank(triggers, name, **keywords)[row]
    dof = trigger.pop("osg_chisq_dof")
    chisq = trigger.pop("osg_chisq")
    values = {
        "osg χ²/dof": f"{chisq / max(dof, 1):.2f}",
        "osg dof": str(dof),
        **{
            c.label: f"{trigger[n]:.2f}" if trigger[n] > c.blank else "not computed"
            for n, c in COLUMNS.items()
            if n in trigger
        },
    }
    return {
        "": ifo,
        **(values if dof else dict.fromkeys(values, "not computed")),
        f"Stock rank ({STOCK})": f"{stock:.2f}",
        f"osg rank ({name})": f"{ours:.2f}",
        "Rank taken": f"{stock - ours:.2f}",
        "Odds": reason.odds or "none given",
        "Competing glitch": reason.rival,
        "Reason": reason.text,
    }


def test_the_table_of_a_candidate(search, tmp_path):
    with h5py.File(statmap(search)) as file:
        number = abs(file["foreground/H1/time"][:] - MERGER).argmin()
        rows = {ifo: file[f"foreground/{ifo}/trigger_id"][number] for ifo in GLITCHES}
    words = ["pycbc_page_coincinfo", "--statmap-file", statmap(search)]
    words += ["--single-trigger-files", *(merged(search, ifo) for ifo in rows)]
    words += ["--statmap-file-subspace-name", "foreground", "--trigger-id", number]
    words += ["--bank-file", bank(search), "--output-file", "page.html"]
    words += ["--sngl-ranking", OURS]
    words += ["--statistic-keywords", "sngl_ranking_osg_glitch_rate:0.02"]
    run_forked(words, tmp_path)
    assert table_of(tmp_path / "page.html") == [
        expected_cells(ifo, merged(search, ifo), row, OURS, RATE)
        for ifo, row in rows.items()
    ]


def test_the_table_of_a_trigger(search, tmp_path):
    def cells(path, row):
        words = ["pycbc_page_snglinfo", "--single-trigger-file", path]
        words += ["--bank-file", bank(search), "--instrument", "H1"]
        words += ["--sngl-ranking", STOCK, "--trigger-id", row]
        assert "WARNING" not in run_forked(
            [*words, "--output-file", "p.html"], tmp_path
        )
        return table_of(tmp_path / "p.html")[0]

    path = shutil.copy(merged(search, "H1"), tmp_path)
    with h5py.File(path, "a") as file:  # Let stock miss a glitch.
        glitch = file["H1"][EVIDENCE][:].argmax()
        file["H1/chisq"][glitch] = 1
    triggers = read_triggers(path)
    best = our_form(STOCK)
    assert rank(triggers, STOCK)[glitch] > rank(triggers, best)[glitch] + 1
    assert cells(path, glitch) == expected_cells("H1", path, glitch, best, {})

    quiet = triggers["snr"].argmin()
    untested = cells(path, quiet)
    assert untested == expected_cells("H1", path, quiet, best, {})
    assert untested[f"osg rank ({best})"] == untested[f"Stock rank ({STOCK})"]
    assert "not above the test's threshold" in untested["Reason"]
    for version, form in (2, "odds"), (1, "osg"), (0, None):  # As releases wrote it.
        with h5py.File(path, "a") as file:
            for name, column in COLUMNS.items():
                if column.since > version and name in file["H1"]:
                    del file["H1"][name]
        if form:
            expected = expected_cells("H1", path, glitch, our_form(STOCK, form), {})
            assert cells(path, glitch) == expected
    assert "Duration" in cells(path, glitch)
    assert "osg" not in (tmp_path / "p.html").read_text().partition("<table")[2]


def test_the_marked_down_pair_is_listed_and_its_command_runs(search, tmp_path):
    (tmp_path / "output").symlink_to(search.path.parent)
    (words,) = commands("review.md", "The marked-down list")
    words = [path for word in words for path in sorted(tmp_path.glob(word)) or [word]]
    run_forked([*words, "--min-rank", 5], tmp_path)
    with (tmp_path / "marked-down.csv").open() as file:
        first, second, *_ = csv.DictReader(file)
    assert [first["detector"], second["detector"]] == ["H1", "L1"]
    assert float(first["end_time"]) == pytest.approx(GLITCH_IN_BOTH, abs=0.1)
    triggers = read_triggers(merged(search, "L1"))
    ours = rank(triggers, OURS, **RATE)[int(second["trigger_id"])]
    assert float(second["osg_rank"]) == pytest.approx(ours, abs=0.006)

    (elsewhere := tmp_path / "elsewhere").mkdir()
    printed = run_forked(shlex.split(second["followup"]), elsewhere)
    found = dict(re.findall(r"(?m)^(\w+) = (\S+)", printed))
    listed = {name: name for name in ("snr", *COLUMNS) if second.get(name)}
    assert len(listed) > 6
    listed |= {STOCK: "stock_rank", OURS: "osg_rank"}
    for name, column in listed.items():
        assert float(found[name]) == pytest.approx(float(second[column]), abs=0.05)
    assert "WARNING" not in printed and list(elsewhere.glob("followup-L1-*.png"))


def test_a_family_file_that_names_another_reaches_a_job(inputs, tmp_path):
    (mine := tmp_path / "mine").mkdir()
    for name in ("family.ini", "learned.ini"):
        shutil.copy(CHECKOUT / "tests/releases/0.1.0" / name, mine)
    words = ["pycbc_sgchisq_config", "--config-files", *write_ini_files(inputs)]
    words += ["--config-overrides", "workflow:stop-after:inspiral", "--columns-only"]
    words += ["--family-file", "family.ini", "--output-file", "../osg.ini"]
    run_forked(words, mine)
    shutil.rmtree(mine)
    search = generate(tmp_path / "osg.ini", tmp_path / "elsewhere")
    search.run(job := search.named("inspiral")[0])
    with h5py.File(search.scratch / files(job, "output")[0]) as file:
        (detector,) = file.values()
        assert np.any(detector["osg_chisq_dof"])
        assert "[learned]" in str(dict(detector.attrs))
