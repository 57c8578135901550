"""What pycbc_sgchisq_plot_snrchi draws, and what it refuses."""

import html
import shlex

import h5py
import numpy as np
import pytest
from pycbc.results import load_metadata_from_file
from pycbc.results.render import render_default
from pycbc.workflow import SegFile
from pycbc.workflow.core import segments

from pycbc_sgchisq.plugin.columns import EVIDENCE, NOT_COMPUTED
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools import _results
from pycbc_sgchisq.tools.plot_snrchi import figure, points
from pycbc_sgchisq.tools.plot_snrchi.command import main
from support.programs import run


def trigger_file(path, rows=(), ifo="H1", ours=True):
    """Write (snr, χ², dof) rows, one a second from GPS 100."""
    with h5py.File(path, "w") as file:
        file[f"{ifo}/search/start_time"] = [100]
        if len(rows):
            snr, chisq, dof = np.transpose(rows)
            group = file[ifo]
            group.update(snr=snr, end_time=100.0 + np.arange(len(snr)))
            group.update(template_id=np.zeros(len(snr), int))
            if ours:
                group.update(osg_chisq=chisq, osg_chisq_dof=dof.astype(int))
    return str(path)


ROWS = [(5, 10, 10), (7, 0, 0), (9, 60, 20), (40, 5000, 10)]


def caption(path):
    return load_metadata_from_file(str(path)).get(path.name, "caption")


def test_points_and_lines_are_where_they_belong(tmp_path, monkeypatch):
    monkeypatch.setattr(_results, "_ROWS_AT_ONCE", 3)
    files = [trigger_file(tmp_path / f"{n}.hdf", r) for n, r in enumerate([(), ROWS])]
    triggers = points.read_points([*files, files[1]], "osg_snr", None, None)
    with h5py.File(tmp_path / "found.hdf", "w") as file:
        file["found_after_vetoes/H1/trigger_id"] = [3, -1, 0]
    found = points.read_found_injections(
        tmp_path / "found.hdf", files[1], "H1", "osg_snr"
    )
    lines = figure.Lines("osg_snr", [8], {})
    plot, text = figure.draw(triggers, found, lines)
    black, orange, contour = plot.axes[0].collections
    assert black.get_offsets().tolist() == [[5, 1], [9, 3], [40, 500]]
    assert orange.get_offsets().tolist() == [[5, 1], [40, 500]]
    assert "Triggers: 6 shown, 2 not tested" in text and "median of 10" in text
    snr, reduced = contour.get_paths()[0].vertices.T
    statistic = snr * ((1 + reduced.clip(1) ** 3) / 2) ** (-1 / 9)
    assert reduced.max() > 100
    np.testing.assert_allclose(statistic, 8, rtol=5e-3)


def with_evidence(path, values):
    with h5py.File(path, "a") as file:
        file["H1"][EVIDENCE] = np.float32(values)
    return path


def test_an_odds_ranking_adds_the_evidence(tmp_path):
    source = trigger_file(tmp_path / "in.hdf", ROWS)
    with_evidence(source, [-3, NOT_COMPUTED, NOT_COMPUTED, 900])
    name, keywords = "newsnr_odds", {"osg_glitch_rate": 0.1}
    triggers = points.read_points([source], name, None, None)
    plot, _ = figure.draw(triggers, None, figure.Lines(name, [8], keywords))
    assert len(plot.axes[0].collections[0].get_offsets()) == 3
    dots, contour = plot.axes[1].collections
    assert dots.get_offsets().tolist() == [[5, -3], [40, 900]]
    snr, evidence = contour.get_paths()[0].vertices.T
    snr, evidence = snr[snr < 12], evidence[snr < 12]  # Above, the line is a cliff.
    rows = {key: np.full(len(snr), 10.0) for key in RANKINGS[name].columns}
    ranks = RANKINGS[name].function(rows | {"snr": snr, EVIDENCE: evidence}, **keywords)
    assert np.ptp(evidence) > 10
    np.testing.assert_allclose(ranks, 8, rtol=0.01)


@pytest.mark.parametrize("rows, form", [((), "odds"), ([(7, 0, 0)], "osg")])
def test_nothing_to_draw_still_gives_a_plot(tmp_path, rows, form):
    words = ["--trigger-files", trigger_file(tmp_path / "in.hdf", rows)]
    words += ["--sngl-ranking", f"newsnr_{form}"]
    main([*words, "--output-file", str(tmp_path / "out.png")])
    assert f"0 shown, {len(rows)} not tested" in caption(tmp_path / "out.png")


def test_pdf(tmp_path):
    source = trigger_file(tmp_path / "in.hdf", ROWS)
    main(["--trigger-files", source, "--output-file", str(tmp_path / "out.pdf")])
    assert (tmp_path / "out.pdf").read_bytes().startswith(b"%PDF")


def test_vetoed_triggers_are_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    box = segments.segmentlist([segments.segment(102, 110)])
    vetoes = SegFile.from_segment_list(
        "CENSOR", box, "closed_box", "H1", extension="xml", directory=str(tmp_path)
    )
    words = ["--trigger-files", trigger_file("in.hdf", ROWS), "--output-file", "o.png"]
    words += ["--veto-file", vetoes.storage_path, "--segment-name"]
    main([*words, "closed_box"])
    assert "1 shown, 1 not tested" in caption(tmp_path / "o.png")
    with pytest.raises(SystemExit, match="no H1:closedbox, only H1:closed_box"):
        main([*words, "closedbox"])


def test_a_file_name_stays_text_on_the_result_page(tmp_path):
    source = trigger_file(tmp_path / """"><b>100% {{7*7}} &amp; it's.hdf""", ROWS)
    words = ["--trigger-files", source, "--output-file", str(tmp_path / "out.png")]
    run("pycbc_sgchisq_plot_snrchi", *words)
    metadata = load_metadata_from_file(words[-1])
    assert shlex.split(html.unescape(metadata.get("out.png", "cmd")))[1:] == words
    metadata.check_option = metadata.has_option
    page = render_default(words[-1], metadata)
    assert "7*7" in page and "<b>100" not in page


def test_bad_input_is_named(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trigger_file("h1.hdf", ROWS)
    trigger_file("l1.hdf", ROWS, "L1")
    trigger_file("stock.hdf", ROWS, ours=False)
    with h5py.File("found.hdf", "w") as file:
        file["found_after_vetoes/H1/trigger_id"] = [4]
    injections = "--found-injection-file found.hdf --single-injection-file h1.hdf"
    for words, message in {
        "h1.hdf stock.hdf": "stock.hdf: .*--osg-chisq.*pycbc_sgchisq_add",
        "h1.hdf --sngl-ranking osg_joint_snr": "--osg-chisq-joint",
        "h1.hdf --sngl-ranking newsnr_odds": f"no {EVIDENCE} .*pycbc_sgchisq_add",
        "h1.hdf l1.hdf": "l1.hdf: holds L1",
        "found.hdf": "not a trigger file",
        "absent.hdf": "absent.hdf",
        f"h1.hdf {injections}": "not the merged trigger file",
        "h1.hdf --statistic-keywords sngl_ranking_osg_scale:0": "osg_scale must be",
        "h1.hdf --statistic-keywords osg_scale:2": "sngl_ranking_osg_scale",
        "h1.hdf --veto-file absent.xml --segment-name x": "--veto-file absent.xml",
    }.items():
        with pytest.raises(SystemExit, match=message):
            main(["--output-file", "out.png", "--trigger-files", *words.split()])
    assert not list(tmp_path.glob("*png*"))
