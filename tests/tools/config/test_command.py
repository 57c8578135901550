"""What pycbc_sgchisq_config writes, as PyCBC's own parser reads it."""

import shutil
import sys
from pathlib import Path

import pytest
from pycbc.types.config import InterpolatingConfigParser
from pycbc.workflow import Executable, WorkflowConfigParser

from pycbc_sgchisq.core.glitches.settings import load_family_file
from pycbc_sgchisq.plugin.rankings import RANKINGS
from pycbc_sgchisq.tools.config.command import main
from support.offline_search import INI_FILES, write_ini_files
from support.programs import CHECKOUT

RELEASE = CHECKOUT / "tests" / "releases" / "0.1.0"
SMALL = """
[workflow]
[workflow-ifos]
h1 =
l1 =
[inspiral]
snr-threshold = 4
[coinc]
sngl-ranking = newsnr
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_ini_files(tmp_path)
    return tmp_path


def read(*paths):
    """Return {(section, key): value}, with references filled in by PyCBC."""
    parser = InterpolatingConfigParser(list(map(str, paths)), skip_extended=True)
    for section in parser.sections():  # These would be looked up, or downloaded.
        for key, value in parser.items(section):
            for kind in ("which", "resolve"):
                value = value.replace(f"${{{kind}:", f"{{{kind}:")
            parser.set(section, key, value)
    parser.perform_extended_interpolation()
    parser.remove_section("environment")
    return {(s, k): v for s in parser.sections() for k, v in parser.items(s)}


def configure(words="", files=INI_FILES, text=None):
    """Run the command, then again on its output, which must change nothing."""
    if text is not None:
        Path("mine.ini").write_text(text)
        files = ["mine.ini"]
    main(["--config-files", *files, "--output-file", "osg.ini", *words.split()])
    for again in ([], words.split()):
        main(["--config-files", "osg.ini", "--output-file", "again.ini", *again])
        assert Path("again.ini").read_text() == Path("osg.ini").read_text()
    return read("osg.ini")


def test_each_change_is_printed_and_there_is_no_other(capsys):
    before, after = read(*INI_FILES), configure("--no-plots --fit-threshold 4.75")
    ours = "newsnr_sgveto_psdvar_odds"
    ranked = "coinc sngls fit_by_template bin_trigger_rates_dq singles_minifollowup"
    ranked += " page_coincinfo page_snglinfo plot_binnedhist"
    fitted = "fit_by_template bin_trigger_rates_dq plot_binnedhist"
    assert after == before | {
        **{(section, "sngl-ranking"): ours for section in ranked.split()},
        **{(section, "stat-threshold"): "4.75" for section in fitted.split()},
        ("common", "fit-threshold"): "4.75",
        ("inspiral", "osg-chisq"): "",
        ("inspiral", "keep-loudest-stat"): "newsnr_sgveto_odds",
        ("sngls", "trigger-cuts"): "newsnr_odds:3.6:lower traditional_chisq:100:upper",
        ("singles_minifollowup", "min-sngl-ranking"): "4.75",
        ("plot_singles-mtotal_eta_newsnr", "z-var"): '"newsnr_sgveto_odds"',
        ("plot_singles-mtotal_eta_newsnr", "min-z"): "4.75",
        ("plot_hist-summnewsnr", "x-var"): "newsnr_sgveto_odds",
        ("plot_hist-summnewsnr", "x-min"): "4.75",
    }
    first, *others = capsys.readouterr().out.split("Wrote ")[:3]
    assert len(first.splitlines()) == 14
    assert f"[coinc&sngls] sngl-ranking = {ours}  (was newsnr_sgveto_psdvar)" in first
    assert all("Nothing to change" in printed for printed in others)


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
    assert ("bin_trigger_rates_dq", "statistic-keywords") not in after


def test_a_keyword_that_the_fits_lack_is_noted(caplog):
    keyword = "sngl_ranking_osg_glitch_rate:1"
    fits = "[fit_by_template]\nsngl-ranking = newsnr"
    configure(text=f"{SMALL}statistic-keywords = {keyword}\n{fits}")
    assert f"differ in {keyword}" in caplog.text


def test_a_variable_that_others_use_is_left_to_them():
    after = configure(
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
"""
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
    assert float(ours.get("--min-z", 0)) < 4


@pytest.mark.parametrize(
    "theirs, noted",
    [(4, True), (RANKINGS["newsnr_odds"].fit_threshold, False), (6, False)],
)
def test_a_fit_that_loses_triggers_is_noted(theirs, noted, caplog):
    configure(text=f"{SMALL}[fit_by_template]\nstat-threshold = {theirs}")
    assert ("fewer triggers are fitted" in caplog.text) == noted


def test_no_fit_starts_below_the_triggers(caplog):
    text = SMALL.replace("= 4", "= 6.25") + "[fit_by_template]\nstat-threshold = 7"
    assert configure(text=text)["fit_by_template", "stat-threshold"] == "6.25"
    assert "the fits start there" in caplog.text


def test_our_old_fragments_and_a_url_are_read(folder):
    text = "[inspiral]\nbank = ${resolve:https://example.invalid/a.hdf}"
    Path("mine.ini").write_text(text)
    after = configure(files=[f"file://{folder}/mine.ini", "config/osg-ranking.ini"])
    assert after["inspiral", "keep-loudest-stat"] == "newsnr_sgveto_odds"
    assert after["inspiral", "bank"] == "{resolve:https://example.invalid/a.hdf}"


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


@pytest.mark.parametrize(
    "words, text, message",
    [
        ("", SMALL.replace("newsnr", "snr"), r"\[coinc\] sngl-ranking is snr, which"),
        ("", SMALL.replace("newsnr", "newsnr ; old"), "comments only on lines"),
        ("", SMALL.replace("newsnr", "${a|b}"), "which is not set"),
        ("", SMALL.replace("newsnr", "${sngl-ranking}"), "refers to itself"),
        ("", SMALL.replace("[inspiral]", "[other]"), r"no \[inspiral\]"),
        ("", "[inspiral]", "no section sets sngl-ranking"),
        ("", "no ini file", "no section headers"),
        ("", f"{SMALL}[coinc&sngls]\nsngl-ranking = newsnr", "PyCBC would refuse"),
        ("--config-files analysis.ini", SMALL, "both .*mine.ini and .*analysis.ini"),
        ("--config-files absent.ini", SMALL, "absent.ini"),
        ("--config-files https://example.invalid/a.ini", SMALL, "downloads nothing"),
        ("--output-file mine.ini", SMALL, "would replace an input"),
        ("--preset papr", SMALL, "papr"),
        ("--statistic-keywords osg_glitch_rat:1", SMALL, "osg_glitch_rat;"),
        ("--cache V1:a/cache.hdf", SMALL, "has no v1"),
        ("--cache H1:a/cache.hdf L1:b/cache.hdf", SMALL, "by their base names"),
        ("--cache a/cache.hdf --preset paper", SMALL, "cache"),
        ("--cache mine.ini", SMALL, "mine.ini"),
    ],
    ids=lambda value: value[-25:],
)
def test_bad_input_is_named_and_nothing_is_written(words, text, message):
    for name in "ab":
        Path(name).mkdir()
        shutil.copy(RELEASE / "cache.hdf", name)
    with pytest.raises(SystemExit, match=message):
        configure(words, text=text)
    assert not Path("osg.ini").exists() and Path("mine.ini").read_text() == text
