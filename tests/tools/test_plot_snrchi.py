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

from pycbc_sgchisq.plugin.columns import (
    EVIDENCE,
    NOT_COMPUTED,
    WITHOUT_BLIP,
    WITHOUT_BURST,
)
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import FORMS, RANKINGS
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


def drawn(axes):
    """Return the points of each band of rank, for the triggers and any injections."""
    lines = [line for line in axes.lines if line.get_label().startswith("_")]
    return [sorted(line.get_xydata().tolist()) for line in lines]


def test_points_and_lines_are_where_they_belong(tmp_path, monkeypatch):
    monkeypatch.setattr(_results, "_ROWS_AT_ONCE", 3)
    files = [trigger_file(tmp_path / f"{n}.hdf", r) for n, r in enumerate([(), ROWS])]
    triggers = points.read_points([*files, files[1]], "osg_snr", {})
    with h5py.File(tmp_path / "found.hdf", "w") as file:
        file["found_after_vetoes/H1/trigger_id"] = [3, -1, 0]
        file["found_after_vetoes/H1/time"] = [103, -1, 100]
    found = points.read_found_injections(
        tmp_path / "found.hdf", files[1], "H1", "osg_snr"
    )
    plot, text = figure.draw([triggers, found], [6])
    quiet = [[5, 1], [40, 500]]
    assert drawn(plot.axes[0]) == [quiet, [[9, 3]], quiet, []]
    assert "Triggers: 6 shown, 2 not tested" in text
    (contour,) = plot.axes[0].collections
    snr, reduced = contour.get_paths()[0].vertices.T
    statistic = snr * ((1 + reduced.clip(1) ** 3) / 2) ** (-1 / 9)
    assert reduced.max() > 100
    np.testing.assert_allclose(statistic, 6, rtol=5e-3)


@pytest.mark.parametrize("form", FORMS)
def test_a_point_has_the_colour_of_its_own_rank(tmp_path, form):
    name = our_form("newsnr_sgveto_psdvar", form)
    evidences = [x for x in RANKINGS[name].columns if x.endswith("_evidence")]
    # Alike on the axes, but one lies in noise of four times the variance.
    rows = [(10, 10, 10), (10.2, 10, 10), (10.2, 10, 10), (7, 0, 0)]
    with h5py.File(source := trigger_file(tmp_path / "in.hdf", rows), "a") as file:
        file["H1"].update(chisq=[2.0] * 4, chisq_dof=[2] * 4, sg_chisq=[1.0] * 4)
        file["H1/psd_var_val"] = [4.0, 4, 1, 1]
        file["H1"].update(dict.fromkeys([WITHOUT_BLIP, WITHOUT_BURST], (0.0,) * 4))
        file["H1"].update(dict.fromkeys(evidences, (-9, -9, -9, NOT_COMPUTED)))
    plot, text = figure.draw([points.read_points([source], name, {})], [6])
    assert drawn(plot.axes[0]) == [[[10, 1]], [[10.2, 1]]]
    assert len(plot.axes) == 1 + len(evidences) and "Lines" not in text
    for axes in plot.axes[1:]:
        assert drawn(axes) == [[[10, -9]], [[10.2, -9]]]
    assert not any(axes.collections for axes in plot.axes)


def test_the_keywords_reach_the_rank(tmp_path):
    with h5py.File(source := trigger_file(tmp_path / "in.hdf", ROWS[2:3]), "a") as file:
        file["H1"].update(chisq=[2.0], chisq_dof=[2])
    for offset, bands in ((1, [[], [[9, 3]]]), (-1, [[[9, 3]], []])):
        triggers = points.read_points([source], "newsnr_osg", {"osg_offset": offset})
        assert drawn(figure.draw([triggers], [8])[0].axes[0]) == bands
    _, text = figure.draw([points.read_points([source], "newsnr_sgveto_osg", {})], [8])
    assert "No rank is shown, since the triggers have no sg_chisq" in text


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
    with h5py.File("other.hdf", "w") as file:
        file["found_after_vetoes/H1/trigger_id"] = [1]
        file["found_after_vetoes/H1/time"] = [500]
    with h5py.File(trigger_file("newer.hdf", ROWS), "a") as file:
        file["H1"].attrs["osg_chisq_format_version"] = 99
    injections = "--found-injection-file found.hdf --single-injection-file h1.hdf"
    for words, message in {
        "h1.hdf stock.hdf": "stock.hdf: .*--osg-chisq.*pycbc_sgchisq_add",
        "h1.hdf --sngl-ranking osg_joint_snr": "--osg-chisq-joint",
        "h1.hdf --sngl-ranking newsnr_odds": f"no {EVIDENCE} .*pycbc_sgchisq_add",
        "h1.hdf l1.hdf": "l1.hdf: holds L1",
        "found.hdf": "not a trigger file",
        "absent.hdf": "absent.hdf",
        f"h1.hdf {injections}": "not the merged trigger file",
        f"h1.hdf {injections.replace('found.', 'other.')}": "not the merged trigger",
        "newer.hdf": "newer.hdf .* format 99",
        "absent.hdf --trigger-files h1.hdf": "absent.hdf",
        "h1.hdf --statistic-keywords sngl_ranking_osg_scale:0": "osg_scale must be",
        "h1.hdf --statistic-keywords osg_scale:2": "sngl_ranking_osg_scale",
        "h1.hdf --statistic-keywords sngl_ranking_osg_glitch_rate:2": "has no effect",
        "h1.hdf --veto-file absent.xml --segment-name x": "--veto-file absent.xml",
    }.items():
        with pytest.raises(SystemExit, match=message):
            main(["--output-file", "out.png", "--trigger-files", *words.split()])
    assert not list(tmp_path.glob("*png*"))
