from support.doc_blocks import block


def test_the_examples_print_what_the_manual_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec(block("python.md", "Explain a candidate", "python"), names := {})
    assert capsys.readouterr().out == block("python.md", "Explain a candidate", "text")
    assert (tmp_path / "candidate.png").exists()

    exec(block("python.md", "The χ² and the evidence", "python"), names)
    at_the_glitch, in_noise = names["chisq"] / names["dof"]
    assert at_the_glitch > 5 > 2 > in_noise
    assert names["log_evidence"][0] > 50 > 0 > names["log_evidence"][1]
