"""The review of a search that PyCBC's own workflow ran, censor included."""

import base64
import csv
import html
import io
import re
import shlex
import shutil
from pathlib import Path

import h5py
import numpy as np
import pycbc
import pytest
from matplotlib.image import imread
from pycbc.events.ranking import get_sngls_ranking_from_trigs as rank
from pycbc.events.veto import select_segments_by_definer

from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.tools.marked_down.command import main
from support.doc_blocks import commands
from support.forked import run_forked
from support.jobs import FAKE_START
from support.offline_search import GLITCH_IN_BOTH, MERGER, finished_search
from support.programs import read_triggers

IFOS = ("H1", "L1")
STOCK = "newsnr_sgveto_psdvar"
OURS, HARSH = our_form(STOCK), our_form(STOCK, "osg")
# The second injection and the second blip lie beside the merger, outside its censor.
INJECTIONS = [(38, 36, 29, 1500), (71.5, 70, 50, 1500), (96, 150, 20, 600)]
INJECTIONS += [(126, 100, 90, 3000), (156, 50, 40, 50000), (222, 5, 4, 300)]
BLIPS = [("H1", 110, 13), ("H1", 73, 13), ("H1", 140, 14), ("L1", 165, 12)]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    search = finished_search(tmp_path_factory.mktemp("search"), IFOS, INJECTIONS, BLIPS)
    return search.path.parent


@pytest.fixture(autouse=True)
def output(finished, tmp_path, monkeypatch):
    """A copy of the workflow's folder, as a reviewer might be given it."""
    shutil.copytree(finished, tmp_path / "output", True, lambda *_: ["scratch"])
    monkeypatch.chdir(tmp_path)


def stored(name):
    (path,) = Path("output").glob(f"*/*{name}-*")
    return path


def review(words="--figures 0"):
    main(["--workflow-dir", "output", "--output-file", "review.html", *words.split()])
    return written()


def written():
    with Path("review.csv").open() as file:
        return Path("review.html").read_text(), list(csv.DictReader(file))


def tables_near(rows, time, seconds=5):
    return {r["table"] for r in rows if abs(float(r["end_time"]) - time) < seconds}


def listed(rows, table):
    return [row for row in rows if row["table"] == table]


def test_the_box_is_closed_unless_opened():
    censor = select_segments_by_definer(str(stored("CENSOR")), "closed_box", "H1")
    assert MERGER in censor and FAKE_START + 73 not in censor
    page, rows = review("--figures 0 --min-rank 4 --number 1000")
    assert "The box is closed" in page[: page.index("<h2")]
    assert len({row["table"] for row in rows} - {"injections_left_lowest"}) == 5
    assert not tables_near(rows, MERGER) and not tables_near(rows, GLITCH_IN_BOTH)
    times = np.float64(re.findall(r"\b1200000\d{3}\.\d+", page))
    assert len(times) > len(rows) and abs(times - MERGER).min() > 5
    # A single detector's exclusive background is made of zero-lag candidates.
    slides = listed(rows, "time_slides")
    assert [row["detector"] for row in slides] == [*IFOS] * 10

    page, opened = review("--figures 0 --min-rank 4 --number 1000 --open-box")
    assert "The box is open" in page[: page.index("<h2")]
    assert "candidates" in tables_near(opened, MERGER, 0.1)
    assert "zero_lag" in tables_near(opened, GLITCH_IN_BOTH, 0.1)
    assert opened[: len(rows)] == rows


def test_no_count_or_plot_depends_on_what_the_box_holds():
    before = review()
    for path in Path("output").glob("*/*TRIGGER_MERGE*"):
        with h5py.File(path, "a") as file:
            (group,) = file.values()
            inside = abs(group["end_time"][:] - MERGER) < 4
            group["snr"][inside] *= 1.01
            group["osg_chisq"][inside] *= 50
    with h5py.File(stored("COMBINE_STATMAP_FULL_DATA"), "a") as file:
        file["foreground/stat"][:] += 1
        file["background/ifar"][:] *= 2
    assert review() == before


def test_a_merger_that_the_search_missed_stays_hidden():
    censor = stored("CENSOR")
    censor.write_text(
        re.sub(r"(?m)^(\s+0,\d+,)12(\d+,\d+,)12", r"\g<1>11\g<2>11", censor.read_text())
    )
    assert MERGER not in select_segments_by_definer(str(censor), "closed_box", "H1")
    with h5py.File(stored("COMBINE_STATMAP_FULL_DATA"), "a") as file:
        for name in ("ifar", "ifar_exc"):
            file[f"foreground/{name}"][:] = 0
    _, rows = review()
    assert rows and not tables_near(rows, MERGER)
    assert not tables_near(rows, GLITCH_IN_BOTH)


def test_a_candidate_raised_by_hierarchical_removal_stays_hidden():
    time = FAKE_START + BLIPS[0][1]
    assert "marked_down" in tables_near(review()[1], time)
    with h5py.File(stored("COMBINE_STATMAP_FULL_DATA"), "a") as file:
        file["foreground/H1/time"][0], file["foreground/ifar"][0] = time, 100
    assert not tables_near(review()[1], time)


def test_with_no_censor_there_is_only_an_open_box():
    stored("CENSOR").unlink()
    stored("HDFINJFIND_BBH_INJECTIONS").unlink()
    kept = Path("output/search-main.map")  # The first folder still has them.
    kept.write_text(
        re.sub(r"(/\S+)(/segments/|/BBH_coinc/)", r"\1\2gone/", kept.read_text())
    )
    with pytest.raises(SystemExit, match="no foreground censor yet"):
        review()
    assert not list(Path().glob("review.*"))
    page, rows = review("--figures 0 --open-box")
    assert "BBH has not finished" in page and "Harm to signals is not known" in page
    assert tables_near(rows, GLITCH_IN_BOTH) == {"zero_lag"}


def test_the_share_that_injections_keep():
    lost = FAKE_START + INJECTIONS[0][0]
    squares = np.zeros((len(INJECTIONS), 2))
    for ifo in IFOS:
        path = stored(f"{ifo}-HDF_TRIGGER_MERGE_BBH_INJECTIONS")
        with h5py.File(path, "a") as file:  # Let the test take one for a glitch.
            file[ifo]["osg_chisq"][abs(file[ifo]["end_time"][:] - lost) < 1] *= 1000
        triggers = read_triggers(path)
        for sums, (offset, *_) in zip(squares, INJECTIONS, strict=True):
            near = abs(triggers["end_time"] - FAKE_START - offset) < 0.25
            best = [rank(triggers, x)[near].max(initial=0) for x in (STOCK, HARSH)]
            sums += np.square(best) * (best[0] >= 5)
    # One lies beside the merger, and one is too far to be seen.
    stock, ours = np.sqrt(squares[[0, 2, 3, 5]]).T
    with h5py.File(stored("HDFINJFIND_BBH_INJECTIONS"), "a") as file:
        found = file["found_after_vetoes"]
        for name in ("injection_index", "ifar_exc"):
            found[name] = found.pop(name)[1:]
        file["missed/after_vetoes"] = [0, *file.pop("missed/after_vetoes")]
    page, rows = review(f"--figures 0 --sngl-ranking {HARSH}")
    kept = ours / stock
    assert f"Of 4 injections, {(kept < 0.9).sum()} lost more than 10%" in page
    assert f"kept {np.median(kept):.1%}, and the worst {kept[0]:.1%}" in page
    worst = listed(rows, "injections")[0]
    assert (worst["injected_mass1"], worst["found"]) == ("36.0", "no")
    assert float(worst["kept"]) == pytest.approx(kept[0], abs=1e-3)
    assert (
        f"missed 1 of those, and the lowest rank left to one is {ours[0]:.1f}" in page
    )
    assert listed(rows, "injections_left_lowest")[0]["kept"] == worst["kept"]
    assert "--injection-file" in worst["followup"] and "did not rank by" in page


def test_the_background_before_and_after():
    _, rows = review("--figures 0 --min-rank 4")
    ranks = {STOCK: [], OURS: []}
    for ifo in IFOS:
        triggers = read_triggers(stored(f"{ifo}-HDF_TRIGGER_MERGE_FULL_DATA"))
        apart = np.subtract.outer(triggers["end_time"], [MERGER, GLITCH_IN_BOTH])
        for name, values in ranks.items():
            values += [*rank(triggers, name)[abs(apart).min(axis=1) > 5]]
    assert listed(rows, "loudest_before")[0]["stock_rank"] == f"{max(ranks[STOCK]):.2f}"
    assert listed(rows, "loudest_after")[0]["osg_rank"] == f"{max(ranks[OURS]):.2f}"
    assert max(ranks[STOCK]) > max(ranks[OURS]) + 0.1


def test_what_ran():
    def record(**regions):
        for path in Path("output").glob("*/*TRIGGER_MERGE*"):
            with h5py.File(path, "a") as file:
                ((ifo, group),) = file.items()
                group.attrs.clear()
                if regions:
                    run = "injected" if "INJECTIONS" in path.name else ifo
                    group.attrs["osg_chisq_region"] = regions[run]
        return review()[0]

    older = record()
    for text in (OURS, "exp_fit", "--segment-length 64", "<th>--osg-chisq</th>"):
        assert text in older[older.index('id="osg-ran"') :]
    assert f"for the workflow</th><td>{pycbc.__version__}<" in older
    page = record(H1="mtotal>9", L1="<b>", injected="mtotal>9")
    assert "H1: mtotal&gt;9\nL1: &lt;b&gt;" in page
    assert "BBH differs from the search in osg_chisq_region" in page


def test_the_page_holds_its_figures_and_loads_nothing():
    (words,) = commands("review.md", "The review page")
    printed = run_forked([*words, "--figures", 1], Path.cwd())
    page, rows = written()
    (made,) = re.findall(r"\b(\d)/\1 figures", printed)[-1:]
    assert "could not be made" not in printed
    links = re.findall(r'(?:src|href)="([^"]*)', page)
    assert all(x.startswith(("#", "data:")) for x in links)
    assert not re.search(r"<(script|link)|url\(|@import", page)
    figures = [x.partition(",")[2] for x in links if "image/webp" in x[:20]]
    assert len(set(figures)) == int(made) > 1
    assert imread(io.BytesIO(base64.b64decode(figures[0])), "webp").std() > 10
    assert "--injection-file" not in listed(rows, "marked_down")[0]["followup"]


def test_a_figure_with_no_frames_leaves_its_command():
    dax = Path("output/search-main.dax")
    dax.write_text(re.sub(r"(pfn: .*)\.gwf", r"\1-gone.gwf", dax.read_text()))
    page, rows = review("--figures 1")
    failed = len(re.findall(r"No figure:.*-gone\.gwf", page))
    assert failed > 1 and f"{failed} of {failed} figures could not be made" in page
    shown = [html.unescape(text) for text in re.findall("<pre>(.*?)</pre>", page)]
    command = listed(rows, "marked_down")[0]["followup"]
    assert command in shown and shlex.split(command)[0] == "pycbc_sgchisq_followup"


def test_a_folder_that_is_no_finished_workflow_is_named():
    with pytest.raises(SystemExit, match=r"one NAME-main\.dax, and found none"):
        review("--workflow-dir output/full_data")
    Path("output/search-main.map").unlink()
    with pytest.raises(SystemExit, match=r"search-main\.map lists no merged"):
        review()
