"""What pycbc_sgchisq_marked_down lists, from trigger files made to measure."""

import csv
import html
import re
import shlex
import subprocess
from pathlib import Path

import h5py
import numpy as np
import pytest
from pycbc.results.render import setup_template_render
from pycbc.waveform import TemplateBank
from pycbc.workflow import SegFile
from pycbc.workflow.core import segments

from pycbc_sgchisq.plugin.reasons import reason_for
from pycbc_sgchisq.tools import _results
from pycbc_sgchisq.tools.marked_down.command import main
from pycbc_sgchisq.tools.marked_down.shell import inspiral_commands
from support.full_disk import disk_full_after
from support.programs import write_bank

# Time, template, SNR and our reduced χ², which is 0 if it was not computed.
TRIGGERS = {
    "H1": [
        (100.0, 0, 20, 1),  # A merger,
        (100.1, 1, 15, 30),  # and the same one in a template that fits it badly.
        (200.0, 1, 12, 20),  # A glitch, with a quiet trigger in L1 at that time,
        (200.2, 0, 7, 1),  # and a template that lets it pass.
        (300.0, 1, 30, 60),  # A louder one, where L1's triggers miss it.
        (400.0, 0, 9, 0),
        (500.0, 0, 5.5, 9),
    ],
    "L1": [
        (100.005, 0, 18, 1),
        (100.105, 1, 14, 30),
        (200.012, 1, 4.5, 0),
        (300.0, 0, 5, 1),
        (300.02, 1, 5, 1),
        (600.0, 1, 8, 4),
    ],
}
JOB = "--gps-start-time 0 --gps-end-time 450 --chisq-bins 'max(1, 2)' --channel-name"


def paper_rank(snr, reduced):
    return snr / ((1 + max(reduced, 1) ** 3) / 2) ** (1 / 9)


def write_merged(path, ifo, rows):
    with h5py.File(path, "w") as file:
        file[f"{ifo}/search/start_time"] = [0]
        time, template, snr, reduced = np.reshape(rows, (-1, 4)).T
        file[ifo].update(end_time=time, template_id=template.astype(int), snr=snr)
        file[ifo].update(osg_chisq=8 * reduced, osg_chisq_dof=8 * (reduced > 0))
        file[ifo].update(template_boundaries=[0, 0])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_results, "_ROWS_AT_ONCE", 2)
    write_bank("bank.hdf", [(30, 20), (90, 80)])
    for ifo, rows in TRIGGERS.items():
        write_merged(f"{ifo}.hdf", ifo, rows)
    with h5py.File("statmap.hdf", "w") as file:
        file.attrs["ifos"] = "H1 L1"
        group = file.create_group("foreground")
        group["H1/trigger_id"], group["H1/time"] = [0, 2, -1], [100, 200, -1]
        group["L1/trigger_id"], group["L1/time"] = [0, 2, 5], [100.005, 200.012, 600]
        group["ifar"] = [1000, 0.5, 0.25]
    return tmp_path


def listed(words="", *more, files=("H1.hdf", "L1.hdf")):
    fixed = "--bank-file bank.hdf --output-file out.html --sngl-ranking osg_snr"
    main(["--trigger-files", *files, *fixed.split(), *words.split(), *more])
    with Path("out.csv").open() as file:
        return list(csv.DictReader(file))


def triggers_of(rows):
    return [(int(r["event"]), r["detector"], int(r["trigger_id"])) for r in rows]


def test_triggers_come_in_the_order_of_their_drop():
    rows = listed()
    assert triggers_of(rows) == [(1, "H1", 4), (2, "H1", 2), (3, "L1", 5)]
    for row in rows:
        _, template, snr, reduced = TRIGGERS[row["detector"]][int(row["trigger_id"])]
        assert row["drop"] == f"{snr - paper_rank(snr, reduced):.2f}"
        assert float(row["osg_rchisq"]) == reduced and row["osg_glitch_evidence"] == ""
        assert float(row["mass1"]) == (30, 90)[template]
    assert rows[1]["best_osg_rank_nearby"] == "7.00"
    assert triggers_of(listed("--number 1")) == [(1, "H1", 4)]
    assert len(listed("--min-rank 5")) == 4


def test_a_pair_needs_one_template_and_one_time():
    rows = listed("--coincident")
    assert triggers_of(rows) == [(1, "H1", 2), (1, "L1", 2)]
    assert rows[0]["event_stock_rank"] == f"{np.hypot(12, 4.5):.2f}"
    assert rows[0]["event_osg_rank"] == f"{np.hypot(paper_rank(12, 20), 4.5):.2f}"
    assert rows[1]["osg_rchisq"] == rows[1]["osg_chisq_dof"] == ""


def test_candidates_of_one_or_two_detectors():
    rows = listed("--statmap-file statmap.hdf")
    assert triggers_of(rows) == [(1, "H1", 2), (1, "L1", 2), (2, "L1", 5)]
    assert [row["ifar"] for row in rows] == ["0.5", "0.5", "0.25"]


@pytest.mark.parametrize("kind", ["", "--coincident", "--statmap-file statmap.hdf"])
def test_a_closed_box_stays_closed(folder, kind):
    box = segments.segmentlist([segments.segment(199, 201)])
    lists = segments.segmentlistdict({f"{ifo}:box": box for ifo in TRIGGERS})
    vetoes = SegFile.from_segment_list_dict(
        "CENSOR", lists, extension="xml", directory=str(folder)
    )
    rows = listed(f"{kind} --segment-name box --veto-file", vetoes.storage_path)
    assert rows or kind == "--coincident"
    assert not [row for row in rows if row["end_time"].startswith("200")]


@pytest.mark.parametrize("kind", ["", "--coincident"])
def test_no_triggers_give_an_empty_list(kind):
    for ifo in TRIGGERS:
        write_merged(f"{ifo}.hdf", ifo, [])
    assert listed(kind) == [] and "detector: 0. " in Path("out.html").read_text()


def as_a_shell_reads(command, before=""):
    script = (
        f"{before}\npycbc_sgchisq_followup() {{ printf '%s\\0' \"$@\"; }}\n{command}"
    )
    return subprocess.check_output(["bash", "-c", script], text=True).split("\0")[:-1]


def test_each_command_has_the_options_of_its_own_job(folder, caplog):
    Path("a.gwf").touch()
    Path("jobs.sh").write_text(
        "#!/bin/sh\n# pycbc_inspiral --an-old-line\n"
        f"pycbc_inspiral {JOB} H1:A --trig-end-time 250 \\\n"
        "    --frame-files a.gwf --bank-file part.hdf --output 1.hdf 2> log &\n"
        f"/bin/pycbc_inspiral {JOB} H1:B --frame-files=gone.gwf # Bob's\n",
        newline="\r\n",
    )
    later, earlier, uncovered = (row["followup"] for row in listed("--jobs jobs.sh"))
    assert as_a_shell_reads(earlier) == [
        *shlex.split(f"{JOB} H1:A --trig-end-time 250 --frame-files {folder}/a.gwf"),
        *f"--bank-file {folder}/bank.hdf --trigger-file {folder}/H1.hdf".split(),
        *("--trigger-id", "2", "--sngl-ranking", "osg_snr"),
        *("--output-file", "followup-H1-200.000.png"),
    ]
    assert "H1:B --frame-files gone.gwf --bank-file" in later and uncovered == ""
    for note in ("--frame-files is not on this machine", "Some L1 triggers"):
        assert note in caplog.text and note in Path("out.html").read_text()
    Path("options.txt").write_text(f"{JOB}\n  H1:C # The channel\n--pad-data 8")
    assert "H1:C --pad-data 8 --bank" in listed("--jobs options.txt")[0]["followup"]


def test_a_file_name_stays_text_in_the_command_and_the_page(folder, monkeypatch):
    name = """"><b>100% {{7*7}} &amp; $(true) it's é.hdf"""
    monkeypatch.setattr("sys.argv", ["pycbc_sgchisq_marked_down", name])
    Path("H1.hdf").rename(name)
    command = listed(files=[name])[0]["followup"]
    words = as_a_shell_reads(command, "H1_options=(--a 'b c')")
    assert words[:2] == ["--a", "b c"] and str(folder / name) in words
    page = setup_template_render(str(folder / "out.html"), "absent.ini")
    shown = re.search("<pre>(.*?)</pre>", page)[1]
    assert "<b>" not in page and shown.isascii() and html.unescape(shown) == command


def test_the_best_rank_nearby_does_not_depend_on_what_is_listed():
    quiet = {"H1": [(200.5, 0, 5.5, 1)], "L1": [(200.5, 0, 5.8, 1)]}
    for ifo, rows in TRIGGERS.items():
        write_merged(f"{ifo}.hdf", ifo, rows + quiet[ifo])
    for min_rank in (4, 6, 11):
        glitch = listed(f"--min-rank {min_rank}")[1]
        assert (glitch["trigger_id"], glitch["best_osg_rank_nearby"]) == ("2", "7.00")
        pair = listed(f"--coincident --min-rank {min_rank}")[0]
        assert pair["best_osg_rank_nearby"] == f"{np.hypot(5.5, 5.8):.2f}"


def test_each_trigger_has_the_reason_for_its_rank():
    for row in listed("--coincident"):
        _, _, snr, reduced = TRIGGERS[row["detector"]][int(row["trigger_id"])]
        dof = 8 * (reduced > 0)
        trigger = {"snr": snr, "osg_chisq": dof * reduced, "osg_chisq_dof": dof}
        reason = reason_for(trigger, "osg_snr")
        assert (row["reason"], row["rival"]) == (reason.text, reason.rival)
        assert reason.text in html.unescape(Path("out.html").read_text())
    assert not reason.tested and row["osg_rank"] == "4.50"


def test_the_exclusive_background_has_no_zero_lag_candidate():
    with h5py.File("statmap.hdf", "a") as file:
        file.copy("foreground", "background_exc")
        file["background_exc/timeslide_id"] = [5, -3, 0]
    rows = listed("--statmap-file statmap.hdf --statmap-group background_exc")
    assert triggers_of(rows) == [(1, "H1", 2), (1, "L1", 2)]
    assert "The box is closed" in Path("out.html").read_text()
    listed("--statmap-file statmap.hdf")
    assert "The box is open" in Path("out.html").read_text()


def test_the_censor_also_hides_the_triggers_beside_a_candidate(folder):
    box = segments.segmentlist([segments.segment(99.9, 100.05)])
    lists = segments.segmentlistdict({f"{ifo}:closed_box": box for ifo in TRIGGERS})
    censor = SegFile.from_segment_list_dict(
        "CENSOR", lists, extension="xml", directory=str(folder)
    )
    words = "--coincident --segment-name closed_box --veto-file"
    assert triggers_of(listed(words, censor.storage_path)) == [
        (1, "H1", 2),
        (1, "L1", 2),
    ]


@pytest.mark.parametrize(
    "words, message",
    [
        ("--coincident --statmap-group background_exc", "group needs --statmap-file"),
        ("--statmap-file= --statmap-group background_exc", "--statmap-file is empty"),
        ("--statmap-file statmap.hdf --cluster-window 2", "--cluster-window does not"),
        ("--veto-file x.xml", "needs --segment-name"),
        ("--segment-name x", "needs --veto-file"),
        ("--open-box", "--open-box needs --workflow-dir"),
        ("--figures 0", "--figures needs --workflow-dir"),
        ("--processes 2", "--processes needs --workflow-dir"),
        ("--workflow-dir .", "--trigger-files does not go with --workflow-dir"),
    ],
)
def test_an_option_is_never_ignored(words, message, capsys):
    with pytest.raises(SystemExit):
        listed(words)
    assert message in capsys.readouterr().err and not list(Path().glob("out.*"))


def test_a_bank_must_be_the_one_that_was_merged():
    templates = [(30, 20), (90, 80), (10, 8), (50, 5), (60, 40), (20, 20)]
    write_bank("bank.hdf", templates)
    hashes = TemplateBank("bank.hdf").table["template_hash"]
    by_hash = np.argsort(hashes)
    # As pycbc_coinc_mergetrigs sorts them. One template has no trigger.
    write_merged("H1.hdf", "H1", [(100 * n, n, 12, 20) for n in np.delete(by_hash, 2)])
    with h5py.File("H1.hdf", "a") as file:
        del file["H1/template_boundaries"]
        file["H1/template_boundaries"] = np.uint32([0, 1, 2, 2, 3, 4])[
            by_hash.argsort()
        ]
    rows = listed(files=["H1.hdf"])
    assert (
        [float(r["mass1"]) for r in rows]
        == [templates[int(float(r["end_time"])) // 100][0] for r in rows]
        != []
    )
    swapped = np.array(templates)
    swapped[by_hash[[2, 3]]] = swapped[by_hash[[3, 2]]]
    for other in (templates[::-1], swapped, np.add(templates, 1)):
        write_bank("bank.hdf", other)
        with pytest.raises(SystemExit, match=r"H1.hdf was not merged with bank.hdf"):
            listed(files=["H1.hdf"])


def test_a_trigger_gets_the_job_of_its_own_run(caplog):
    Path("jobs.sh").write_text(
        f"pycbc_inspiral {JOB} H1:A --injection-file bank.hdf --output injected.hdf\n"
        f"pycbc_inspiral {JOB} H1:A --output plain.hdf\n"
    )

    def injects():
        caplog.clear()
        command = listed("--jobs jobs.sh --number 1")[0]["followup"]
        return (
            "--injection-file" in command,
            "differ in --injection-file" in caplog.text,
        )

    assert injects() == (False, True)
    for own, other in (("plain", "injected"), ("injected", "plain")):
        write_merged(f"{own}.hdf", "H1", TRIGGERS["H1"])
        write_merged(f"{other}.hdf", "H1", [(300.0, 1, 30.01, 60)])
        assert injects() == (own == "injected", False)


@pytest.mark.parametrize(
    "text",
    [
        "--a 0.7*x**0.7 'b $c `d`' \"it's\" e\\$f",
        "--a 1 2> log --b 2 &> log --c 3 < /dev/null >>log 2>&1 --d",
        "--a 1 && echo --b $HOME",
        "--a 1 | tee log # it's --b",
        "--a 'two\nlines' --b=x#y \\\n --c 1.hdf>log",
    ],
)
def test_a_job_list_is_read_as_a_shell_reads_it(text):
    script = "exec 3>&1; pycbc_inspiral() { printf '%s\\0' \"$@\" >&3; }\n"
    script += f"{{ (pycbc_inspiral --first); pycbc_inspiral {text}\n}} > /dev/null"
    words = subprocess.check_output(["bash", "-c", script], text=True).split("\0")
    assert inspiral_commands(script) == [["--first"], words[1:-1]]


def test_patterns_and_unquoted_conditions_in_a_job_list(folder):
    for name in ("a1.gwf", "a2.gwf"):
        Path(name).touch()
    more = "--osg-chisq-region mtotal>30 --frame-files a*.gwf ~nobody-here/b.gwf"
    Path("jobs.sh").write_text(f"pycbc_inspiral {JOB} H1:A {more}")
    words = as_a_shell_reads(listed("--jobs jobs.sh")[0]["followup"])
    frames = f"{folder}/a1.gwf {folder}/a2.gwf ~nobody-here/b.gwf"
    assert f"mtotal>30 --frame-files {frames} --bank" in " ".join(words)


@pytest.mark.parametrize("program", ["pycbc_inspiral ", ""])
@pytest.mark.parametrize(
    "text, message",
    [
        ("--frame-files `cat list`", "only a shell can fill in `cat"),
        ("--frame-files $(cat list)", r"only a shell can fill in \$"),
        ("--user-tag \"it's $tag 'a'\"", "only a shell"),
        ("--frame-files {a,b}.gwf", "only a shell"),
        ("--frame-files data/**/a**.gwf", r"shells differ on the \*\*"),
        ("--chisq-bins get_freq('f',1)", "cannot read the shell text"),
        ("--user-tag it's", "cannot read the shell text 's"),
    ],
)
def test_what_only_a_shell_can_read_is_refused(program, text, message):
    Path("jobs.sh").write_text(f"{program}{JOB} H1:A {text}")
    with pytest.raises(SystemExit, match=f"jobs.sh: {message}"):
        listed("--jobs jobs.sh")


def test_a_full_disk_keeps_both_files():
    listed()
    before = [Path(name).read_bytes() for name in ("out.html", "out.csv")]
    with pytest.raises(SystemExit, match=r"out\.html"), disk_full_after(3000):
        listed("--number 1")
    assert [Path(name).read_bytes() for name in ("out.html", "out.csv")] == before


@pytest.mark.parametrize(
    "words, message",
    [
        ("--trigger-files newer.hdf", "newer.hdf .* format 99"),
        ("--trigger-files H1.hdf", "H1.hdf: holds H1, as H1.hdf does"),
        ("--trigger-files job.hdf", "job.hdf: .*pycbc_coinc_mergetrigs"),
        ("--trigger-files bank.hdf", "not a trigger file"),
        ("--bank-file one.hdf", "a bank of 2 templates, and one.hdf has 1"),
        ("--bank-file H1.hdf", "H1.hdf: .*mass1"),
        ("--sngl-ranking snr", "expected one of"),
        ("--sngl-ranking newsnr_odds", "no osg_glitch_evidence .*pycbc_sgchisq_add"),
        ("--statistic-keywords osg_scale:2", "sngl_ranking_osg_scale"),
        ("--statmap-file statmap.hdf --statmap-group x", "with a group x"),
        ("--statmap-file statmap.hdf", "L1.hdf is not the file that statmap.hdf"),
        ("--jobs loop.sh", r"only a shell can fill in \$ifo"),
        ("--jobs empty.txt", "found no --channel-name"),
        ("--jobs empty.dax", "not a workflow"),
        ("--jobs top.dax", "NAME-main.dax"),
        ("--csv-file bank.hdf", "would replace an input"),
        ("--number 0", "--number: expected 1"),
    ],
)
def test_bad_input_is_named(words, message):
    write_bank("one.hdf", [(30, 20)])
    write_merged("L1.hdf", "L1", TRIGGERS["L1"][::-1])
    with h5py.File("job.hdf", "w") as file:
        file["V1/search/start_time"] = [0]
    with h5py.File("newer.hdf", "w") as file:
        file["V1/search/start_time"] = [0]
        file["V1"].attrs["osg_chisq_format_version"] = 99
    Path("loop.sh").write_text(f"pycbc_inspiral {JOB} $ifo:A")
    Path("top.dax").write_text("pegasus: '5.0'\njobs:\n- type: pegasusWorkflow\n")
    for name in ("empty.txt", "empty.dax"):
        Path(name).touch()
    with pytest.raises(SystemExit, match=message):
        listed(words)
    assert not list(Path().glob("out.*"))
