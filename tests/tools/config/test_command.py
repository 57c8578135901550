"""What pycbc_sgchisq_config writes, as PyCBC's own parser reads it."""

import configparser
import shutil
import sys
from pathlib import Path

import pytest
from pycbc.types.config import InterpolatingConfigParser
from pycbc.workflow import Executable, WorkflowConfigParser

from pycbc_sgchisq.core.glitches.settings import load_family_file
from pycbc_sgchisq.plugin.ranking_names import our_form
from pycbc_sgchisq.plugin.rankings import FORMS, RANKINGS
from pycbc_sgchisq.tools.config.command import main
from support.configuring import (
    FITTED,
    RELEASE,
    SMALL,
    configure,
    in_jobs,
    read,
)
from support.offline_search import INI_FILES


def test_each_change_is_printed_and_there_is_no_other(capsys):
    before, after = read(*INI_FILES), configure("--no-plots --fit-threshold 4.75")
    ours, plotted = our_form("newsnr_sgveto_psdvar"), our_form("newsnr_sgveto")
    ranked = "coinc sngls fit_by_template bin_trigger_rates_dq singles_minifollowup"
    ranked += " page_coincinfo page_snglinfo plot_binnedhist"
    fitted = "fit_by_template bin_trigger_rates_dq plot_binnedhist"
    assert after == before | {
        **{(section, "sngl-ranking"): ours for section in ranked.split()},
        **{(section, "stat-threshold"): "4.75" for section in fitted.split()},
        ("common", "fit-threshold"): "4.75",
        ("inspiral", "osg-chisq"): "",
        ("singles_minifollowup", "min-sngl-ranking"): "4.75",
        ("plot_singles-mtotal_eta_newsnr", "z-var"): f'"{plotted}"',
        ("plot_hist-summnewsnr", "x-var"): plotted,
        ("plot_hist-summnewsnr", "x-min"): "4.75",
    }
    first, *others = capsys.readouterr().out.split("Wrote ")[:3]
    assert len(first.splitlines()) == 15
    assert "[plot_binnedhist] stat-threshold = 4.75  (was 6.0; it follows" in first
    assert f"[coinc&sngls] sngl-ranking = {ours}  (was newsnr_sgveto_psdvar)" in first
    assert all("Nothing to change" in printed for printed in others)


def test_by_default_the_ranking_is_bayes_and_no_threshold_changes():
    before, after = read(*INI_FILES), configure("--no-plots")
    changed = {
        place: after[place] for place in after if after[place] != before.get(place)
    }
    assert changed.pop(("inspiral", "osg-chisq")) == ""
    assert changed["coinc", "sngl-ranking"] == "newsnr_sgveto_psdvar_bayes"
    assert {key for _, key in changed} == {"sngl-ranking", "x-var", "z-var"}


def test_shared_sections_references_and_comments_survive():
    configure()
    text = Path("osg.ini").read_text()
    for name in INI_FILES:
        for line in map(str.strip, Path(name).read_text().splitlines()):
            assert line in text or not (line.startswith(("[", ";", "#")) or "$" in line)


def test_columns_only():
    expected = read(*INI_FILES) | {("inspiral", "osg-chisq"): ""}
    assert configure("--columns-only --no-plots") == expected


@pytest.mark.parametrize("name", ["newsnr_sgveto_osg", "osg_joint_snr"])
def test_another_ranking_keeps_the_analysts_threshold(name):
    after = configure(f"--ranking {name} --preset paper")
    assert {v for (_, key), v in after.items() if key == "sngl-ranking"} == {name}
    assert after["fit_by_template", "stat-threshold"] == "6.0"
    assert after["inspiral", "osg-chisq-preset"] == "paper"
    assert (("inspiral", "osg-chisq-joint") in after) == ("joint" in name)


def test_keywords_join_those_that_are_there():
    configure("--statistic-keywords osg_glitch_rate:0.5")
    shutil.copy("osg.ini", "first.ini")
    after = configure("--statistic-keywords osg_glitch_rate:0.25", ["first.ini"])
    ours = "sngl_ranking_osg_glitch_rate:0.25"
    theirs = ["alpha_below_thresh:6", "reference_ifos:H1,L1"]
    for section in ("coinc", "sngls"):
        assert after[section, "statistic-keywords"].split() == [*theirs, ours]
    for section in ("fit_by_template", "page_coincinfo", "plot_osg_snrchi"):
        assert after[section, "statistic-keywords"] == ours
    assert after["bin_trigger_rates_dq", "statistic-keywords"] == ours


def test_a_page_that_ranks_by_snr_gets_no_keyword():
    pages = "[page_snglinfo-a]\nsngl-ranking = snr\n"
    pages += "[page_snglinfo-b]\nsngl-ranking = newsnr"
    words = "--ranking odds --statistic-keywords osg_glitch_rate:0.5"
    after = configure(words, text=SMALL + pages)
    given = {section for section, key in after if key == "statistic-keywords"}
    assert given == {"coinc", "page_snglinfo-b"}


def test_a_keyword_that_the_fits_lack_is_noted(caplog):
    keyword = "sngl_ranking_osg_glitch_rate:1"
    fits = "[fit_by_template]\nsngl-ranking = newsnr"
    configure(text=f"{SMALL}statistic-keywords = {keyword}\n{fits}")
    assert f"differ in {keyword}" in caplog.text


def test_a_variable_that_others_use_is_left_to_them():
    after = configure(
        "--ranking odds",
        text="""
[names]
rank = newsnr
six = 6
[sharedoptions]
ranked = coinc,fit_by_template
[sharedoptions-ranked]
sngl-ranking = ${names|rank}
[inspiral]
sgchisq-snr-threshold = ${names|six}
[fit_by_template-h1]
stat-threshold = ${names|six}
[plot_singles_timefreq]
rank = ${coinc|sngl-ranking}
[plot_binnedhist-a]
stat-fit-threshold = 6
""",
    )
    assert after["fit_by_template", "sngl-ranking"] == "newsnr_odds"
    for section, key in [
        ("fit_by_template-h1", "stat-threshold"),
        ("fit_by_template-defaultvalues", "stat-threshold"),
        ("plot_binnedhist-a", "stat-fit-threshold"),
    ]:
        assert float(after[section, key]) == RANKINGS["newsnr_odds"].fit_threshold
    assert after["inspiral", "sgchisq-snr-threshold"] == "6"
    assert after["plot_singles_timefreq", "rank"] == "newsnr"


@pytest.mark.parametrize(
    "theirs, tags",
    [
        ("", []),
        ("[plot_singles]\nx-var = eta\nz-var = density\nmin-z = 7", ["own"]),
        ("[plot_singles]\nmax-y = 0.25\n[plot_singles-a]\ny-var = eta", ["a"]),
    ],
)
def test_our_plot_takes_nothing_from_the_analysts(theirs, tags):
    configure(text=f"{SMALL}[executables]\nplot_singles = {sys.executable}\n{theirs}")
    before, after = (WorkflowConfigParser([name]) for name in ("mine.ini", "osg.ini"))
    assert sorted(after.get_subsections("plot_singles")) == sorted(
        [*tags, "osg_rchisq"]
    )

    def options(parser, *tags):
        job = Executable(parser, "plot_singles", "H1", ".", list(tags))
        return dict(zip(*[iter(job.common_options)] * 2, strict=True))

    for tag in tags:
        assert options(after, tag) == options(before, tag)
    ours = options(after, "osg_rchisq")
    assert ours["--x-var"] == "mtotal" and float(ours.get("--max-y", "inf")) > 100
    assert ours["--min-z"] == "6"  # Without it, PyCBC ranks the whole file at once.


@pytest.mark.parametrize(
    "words, shown", [("", "newsnr_sgveto_psdvar"), ("--columns-only", None)]
)
def test_our_histogram_shows_the_ranking_that_the_page_lacks(words, shown):
    words += " --config-overrides plot_hist-summnewsnr:x-var:newsnr_sgveto_psdvar"
    main(["--config-files", *INI_FILES, "--output-file", "first.ini", *words.split()])
    after = configure(files=["first.ini"])
    expected = shown or our_form("newsnr_sgveto_psdvar")
    assert after["plot_hist-summ_osg", "x-var"] == expected
    assert after["plot_hist-summ_osg", "x-min"] == "6"


def test_the_plots_of_release_0_2_0_that_read_whole_files_are_mended():
    after = configure(
        text=f"""{SMALL}[executables]\nplot_singles = a\nplot_hist = b
[plot_hist]\n[plot_hist-osg_rchisq]\nx-var = osg_rchisq\nx-min = 0.1\nx-max = 10
[plot_singles]\n[plot_singles-osg_rchisq]\nz-var = newsnr_odds"""
    )
    assert after["plot_singles-osg_rchisq", "min-z"] == "6"
    assert ("plot_hist-osg_rchisq", "x-var") not in after


@pytest.mark.parametrize("name", [*(our_form("newsnr", f) for f in FORMS), "osg_snr"])
def test_a_file_that_names_a_ranking_of_ours_keeps_it(name):
    after = configure(text=FITTED.replace("newsnr", name, 1))
    assert {v for (_, key), v in after.items() if key == "sngl-ranking"} == {name}


def test_text_that_is_not_ours_comes_through_as_typed():
    title = "'Jane\u2019s \u201cO4\u201d\u00a0se\u0301arch, \u22123\u2028\u200b\x0c.'"
    lines = [
        f"analysis-title = {title}",
        "end = ${workflow|given-later}",
        "; Jane\u2019s",
    ]
    Path("mine.ini").write_text(SMALL + "\n".join(["[results_page]", *lines]), "utf-8")
    main(["--config-files", "mine.ini", "--output-file", "osg.ini"])
    assert Path("osg.ini").read_text("utf-8").split("\n")[-4:-1] == lines


@pytest.mark.parametrize("later_pycbc", [False, True])
def test_references_to_shared_options_follow_pycbc(later_pycbc, monkeypatch):
    def remove_section(self, name):  # PyCBC after 2.11 keeps them until it resolves.
        if not name.startswith("sharedoptions-"):
            stock_remove(self, name)

    stock_remove = InterpolatingConfigParser.remove_section
    if later_pycbc:
        monkeypatch.setattr(InterpolatingConfigParser, "remove_section", remove_section)
    reference = "${sharedoptions-ranked|sngl-ranking}"
    text = in_jobs(
        f"keep-loudest-stat = {reference}", SMALL.replace("newsnr", reference)
    )
    text += "[sharedoptions]\nranked = sngls\n"
    text += "[sharedoptions-ranked]\nsngl-ranking = newsnr"
    Path("mine.ini").write_text(text)
    try:
        WorkflowConfigParser(["mine.ini"])
    except configparser.Error:
        assert not later_pycbc
        with pytest.raises(SystemExit, match="installed here cannot resolve"):
            configure(text=text)
        return
    main(["--config-files", "mine.ini", "--output-file", "osg.ini"])
    after = WorkflowConfigParser(["osg.ini"])
    assert after.get("coinc", "sngl-ranking") == our_form("newsnr")
    assert after.get("inspiral", "keep-loudest-stat") == "newsnr"
    assert f"sngl-ranking = {reference}" in Path("osg.ini").read_text()


def test_our_old_fragments_and_a_url_are_read(folder):
    text = "[inspiral]\ngating-file = ${resolve:https://example.invalid/a.hdf}"
    Path("mine.ini").write_text(text)
    after = configure(files=[f"file://{folder}/mine.ini", "config/osg-ranking.ini"])
    assert after["sngls", "sngl-ranking"] == "newsnr_sgveto_osg"
    assert after["inspiral", "gating-file"] == "{resolve:https://example.invalid/a.hdf}"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(encoding):
    expected = configure()
    for path in map(Path, INI_FILES):
        path.write_text(path.read_text(), encoding, newline="\r\n")
    assert configure() == expected


@pytest.mark.parametrize("value", ["learned.ini", "${resolve:./learned.ini}"])
def test_a_relative_family_file_becomes_absolute(folder, value):
    shutil.copy(RELEASE / "learned.ini", folder)
    after = configure(text=f"{SMALL}[inspiral-h1]\nosg-chisq-family-file = {value}")
    found = after["inspiral-h1", "osg-chisq-family-file"]
    assert found.removeprefix("{resolve:").rstrip("}") == str(folder / "learned.ini")


def test_a_family_file_that_names_another_is_written_whole(folder):
    shutil.copytree(RELEASE, "my glitches", ignore=shutil.ignore_patterns("*.hdf*"))
    Path("mine.ini").write_text(SMALL)
    words = ["--config-files", "mine.ini", "--output-file", "new/osg.ini"]
    main([*words, "--family-file", "my glitches/family.ini"])
    shutil.rmtree("my glitches")
    written = Path(read("new/osg.ini")["inspiral", "osg-chisq-family-file"])
    assert written.parent == folder / "new"
    expected = load_family_file(RELEASE / "family.ini")
    assert load_family_file(written).to_ini() == expected.to_ini()
