import gzip
import re

import pytest

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.io.text import parse_ini, read_text
from support.mangling import mangled, result_or_refusal


@pytest.mark.parametrize(
    "header",
    ["[a b] ; 2 classes", "[a b];2", "[A  B] # 1 = 2", "  [ a b ]\t", "[a b] ; -1"],
)
@pytest.mark.parametrize("above", ["", "; 2 sections\n", "#x = 1\n\n"])
def test_a_header_is_read_whatever_its_comment(above, header, caplog):
    assert parse_ini(f"{above}{header}\nx = 1", "f") == {"a b": {"x": "1"}}
    assert not caplog.text


@pytest.mark.parametrize(
    ("lines", "keys"),
    [
        ("x = 0.95 ; 0.9 before", {"x": "0.95"}),
        ("x = 0.95 ; 0.9", {"x": "0.95"}),
        ("x = 0.95 ;.9", {"x": "0.95"}),
        ("x = 0.95\t# 0.9", {"x": "0.95"}),
        ("x = 0.95 #1 choice", {"x": "0.95"}),
        ("x: 0.95;", {"x": "0.95"}),
        ("x = 1\n; 2 was worse\ny = 3", {"x": "1", "y": "3"}),
        ("x = 1\n  y: 3\n    z = 4", {"x": "1", "y": "3", "z": "4"}),
        ("Q_range = 2 50 ; 5 50 in the paper", {"q-range": "2 50"}),
        ("q-range = 2 ; 50", {"q-range": "2 ; 50"}),
        ("q-range = 2; 50 ; 5 before", {"q-range": "2; 50"}),
        ("x =\n 1 2 ; 3 rows\n3 4 # last", {"x": "1 2\n3 4"}),
        ("x = A:mtotal<4\n  B:else", {"x": "A:mtotal<4\nB:else"}),
        ("x = 50% of ${y}", {"x": "50% of ${y}"}),
        ("x = \"A:name == 'b'\" # c", {"x": "\"A:name == 'b'\""}),
        ("file = blips #2.ini # new", {"file": "blips #2.ini"}),
        ("file = 'a ; b # c' ; d", {"file": "a ; b # c"}),
        ("title = Run #3 of O4", {"title": "Run #3 of O4"}),
        ("title = Run # 3; C# and #tags", {"title": "Run # 3; C# and #tags"}),
        ("title = O4 ; 2nd try  # draft", {"title": "O4 ; 2nd try"}),
        ("title = O4\n  part two: blips", {"title": "O4\npart two: blips"}),
        ("title = O4\n  seed: 3", {"title": "O4", "seed": "3"}),
    ],
)
def test_values_as_people_type_them(lines, keys):
    assert parse_ini(f"[a]\n{lines}", "f") == {"a": keys}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("svd-fraction: 0.5\n[a]", "line 1: a key before"),
        ("# note\nSVD fraction = 0.5 ; low\n[a]", "line 2: a key before"),
        ("lag:newtonian\n[a]", "line 1: a key before"),
        ("Weight: 3\n[a]", "line 1: a key before"),
        ("[a\n[b]", r"line 1: expected \[section]"),
        ("a]\n[b]", r"line 1: expected \[section]"),
        ("[2 blips]\n[b]", r"line 1: expected \[section]"),
        ("[a] x = 1", "line 1: a .* needs a line of its own"),
        ("[a] [b]", "line 1: a .* needs a line of its own"),
        ("[a]\nx = 1\ny 2", "line 3: expected KEY = VALUE"),
        ("[a]\nx = 1\nX: 2", "line 3.*already exists"),
        ("[a]\nx = 1" + " " * 200_000 + "2", "line 2: .* the limit is 100000"),
        ("\n" * 10**6, "over 300000 lines"),
    ],
    ids=lambda text: text[:20],
)
def test_a_line_that_cannot_be_read_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_ini(text, "f")


@pytest.mark.parametrize("title", ["My blips", "Draft: blips of O4", "weight 3"])
def test_a_title_is_reported(title, caplog):
    assert parse_ini(f"{title}\n[a]", "f") == {"a": {}}
    assert f"f, line 1: skipped {title!r}" in caplog.text


def test_a_zipped_file_is_limited_by_its_unzipped_size(tmp_path):
    (tmp_path / "f").write_bytes(gzip.compress(b"#" * (2 << 20)))
    assert len(read_text(tmp_path / "f", "list")) == 2 << 20
    with pytest.raises(InputError, match="is over 1 MB"):
        read_text(tmp_path / "f", "list", 1 << 20)


def test_no_section_or_key_goes_uncounted(caplog):
    sample = "Title\n[a] ; 2\nx = 1 2 # c\ny: z\n\n[b c]\n  title = #3\nw =\n  1 2\n"
    read = 0
    for text in mangled([sample], 2000, ["[d]", "k = 1", "k: v"]):
        caplog.clear()
        ini = result_or_refusal(lambda text: parse_ini(text, "f"), text)
        if ini is None:
            continue
        read += 1
        keys = [key for section in ini.values() for key in section]
        for number, line in enumerate(text.split("\n"), 1):
            if f"line {number}: skipped" in caplog.text:
                continue
            if found := re.match(r" *\[([a-z]+)]", line):
                assert found[1] in ini, text
            elif found := re.match(r" *([a-z]+) *(=[^=]|: \w)", line):
                assert found[1] in keys, text
    assert read > 1000
