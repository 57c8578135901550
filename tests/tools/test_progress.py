from pycbc_sgchisq.tools._progress import announce, progress


def test_a_log_file_gets_a_few_whole_lines(capsys, caplog):
    assert sum(progress(range(1000), "Adding", unit="rows")) == 499500
    with progress(None, "Filtering", 8) as bar:
        bar.update(8)
    list(progress(range(8), "Quick", delay=3600))
    with caplog.at_level("INFO"):
        announce("Reading")
    assert caplog.messages == ["Reading"]
    error = capsys.readouterr().err
    assert "\r" not in error
    assert [line.split(" [")[0] for line in error.splitlines()] == [
        "Adding: 0/1000 rows",
        "Adding: 1000/1000 rows",
        "Filtering: 0/8",
        "Filtering: 8/8",
    ]


def test_a_terminal_gets_a_bar(capsys, monkeypatch):
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    list(progress(range(3), "Adding"))
    announce("Reading")
    error = capsys.readouterr().err
    assert "\rAdding: 100%|" in error
    assert error.endswith("\nReading...\n")
