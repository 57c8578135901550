import io
import re
from collections import Counter

import pytest
from astropy.table import Table

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.learn.lists import choose_times, read_list
from support.mangling import mangled, result_or_refusal

TIMES = [1266281982.66, 1266281984.25]
TABLE = """event_time,ifo,peak_time,Blip,ml_label,ml_confidence
1266281984.25,H1,1266281984,0.01,Koi_Fish,0.95
1266281982.66,H1,1266281982,0.99,Blip,0.99
1266281994.5,L1,1266281994,0.97,Blip,0.97
1266281999.125,H1,1266281999,0.6,Blip,0.6
1266282009.125,H1,1266282009,0.0,Whistle,1.0
"""


OMICRON = """# peak time [GPS]
# frequency [Hz]
# SNR [-]
1266281982.6600 35.20 255.10
1266281984.2500 91.70 24.00
"""


def entries(tmp_path, content):
    path = tmp_path / "list"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_list(path)


def times(tmp_path, content, labels=None, confidence=None):
    return choose_times(entries(tmp_path, content), "H1", labels, confidence, Counter())


@pytest.mark.parametrize(
    "layout",
    [
        "basic",
        "commented_header",
        "ecsv",
        "fixed_width",
        "fixed_width_two_line",
        "rst",
        "tab",
    ],
)
def test_astropys_layouts_read_as_the_csv(tmp_path, layout):
    # Only some layouts quote a label that holds a space.
    quotes = layout not in ("fixed_width_two_line", "rst")
    csv = TABLE.replace("Koi_Fish", "Koi Fish") if quotes else TABLE
    text = io.StringIO()
    Table.read(csv, format="ascii.csv").write(text, format=f"ascii.{layout}")
    assert entries(tmp_path, text.getvalue()) == entries(tmp_path, csv)


@pytest.mark.parametrize(
    "content",
    [
        TABLE,
        TABLE.encode("utf-8-sig"),
        TABLE.replace("\n", "\r\n").encode("utf-16"),
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t").upper(),
        "Glitches of O3b, H1\n\n" + TABLE.replace("\n", "\n,,,,,\n"),
        TABLE + TABLE.splitlines()[0],
        TABLE.replace("event_time", "GPStime").replace("ml_", ""),
        TABLE.replace("Koi_Fish", '"Koi fish."'),
        TABLE.replace(",", "   ").replace("H1", "h1"),
        TABLE.replace("ifo", "site").replace("H1", "LHO").replace("L1", "LLO"),
        TABLE.replace("ifo", "channel").replace("H1", "H1:A").replace("L1", "L1:A"),
        re.sub(r"(?m)^(?=\d)", "7 ", TABLE.replace(",", " ")),
        "1266281984.25 H1 Koi_Fish\n1266281982.66 H1 Blip\n1266281994 H1 Tomte",
    ],
)
def test_gravity_spy_tables_as_people_save_them(tmp_path, content):
    confidence = None if content[:1] == "1" else 0.9
    assert times(tmp_path, content, ["blip", "Koi_Fish"], confidence) == TIMES


@pytest.mark.parametrize(
    "content",
    [
        "1266281982.66\n1266281984.25",
        "\ufeff1266281982.66\r\n\r\n1266281984.25  # loud\r\n",
        "2 glitches of O3b\nGPS\n1266281982.66, 25\n1266281984.25, 8\n",
        "1.266281982660000086e+09\n1.266281984250000000e+09\n",
        "H1 1266281982.66\nL1 1266281990\nH1 1266281984.25\n",
        "h1 1266281982.66\nl1 1266281990\n1266281991 (v1)\n1266281984.25,Hanford\n",
        "1266281982.66\nL1:GDS-CALIB_STRAIN 1266281990\n1266281984.25\n",
        "peak_time peak_time_ns\n1266281982 660000000\n1266281984 250000000\n",
        OMICRON,
    ],
)
def test_plain_lists_as_people_save_them(tmp_path, content):
    assert times(tmp_path, content) == TIMES


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "holds no GPS time"),
        (TABLE.splitlines()[0], "holds no GPS time"),
        (TABLE[:-20], "line 6: expected 6 cells"),
        (TABLE.replace("1266281982.66", "1.27E+09"), "line 3: .* in full"),
        (TABLE.replace("0.95", "95"), "line 2, confidence: expected 0 to 1"),
        (TABLE.replace("peak_time", "ifo"), "two columns are called ifo"),
        ("1266281982,66\n", "line 1: expected one GPS time"),
        ("1266281982 1266281984\n", "line 1: expected one GPS time"),
        ("1266281982.66\n12662", "line 2: expected one GPS time"),
        ("1266281982.66\nnan", "line 2: expected one GPS time"),
        ("t=1266281982.66\n1266281984.25", "line 1: expected one GPS time"),
        ("1266281980\n" + TABLE, "line 1: a row above the header"),
        ("1266281980" + TABLE, "line 1: a time in the header"),
        (TABLE.replace("Koi", '"Koi'), "a quote above is not closed"),
        (TABLE.replace(",", " ").replace("Koi_", "Koi "), "quote a cell that holds"),
        (b"\x89HDF\r\n", "is an HDF5 file"),
    ],
)
def test_doubtful_lists_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        times(tmp_path, content)


def test_choices_that_a_plain_list_cannot_serve_are_refused(tmp_path):
    with pytest.raises(InputError, match="no glitch is labelled 'Blip'; found none"):
        times(tmp_path, "1266281982", labels=["Blip"])
    with pytest.raises(InputError, match="no ml_confidence"):
        times(tmp_path, "1266281982", confidence=0.9)


@pytest.mark.parametrize(
    "content, labels, message",
    [
        ("peak_time,confidence,label\n1266281982,0,Blip", None, "is 0.* Omicron's"),
        (TABLE.replace("0.99\n", "0.7\n"), ["Blip"], "of the 2 chosen is 0.7"),
        (TABLE.replace("H1", "V1"), None, "no glitch in H1.*found L1, V1"),
        (TABLE, [","], r"labelled ','; found Blip \(2\)"),
    ],
    ids=["training table", "low confidence", "detector", "empty label"],
)
def test_a_filter_that_leaves_nothing_says_why(tmp_path, content, labels, message):
    with pytest.raises(InputError, match=message):
        times(tmp_path, content, labels, 0.9)


def test_a_blank_confidence_is_counted_apart(tmp_path):
    left_out, listed = Counter(), entries(tmp_path, TABLE.replace(",1.0", ","))
    assert choose_times(listed, "H1", None, 0.9, left_out) == TIMES
    assert left_out["with no confidence for --min-confidence"] == 1
    assert left_out["below --min-confidence"] == 1


def test_no_line_with_a_time_goes_uncounted(tmp_path, caplog):
    plain = "Blips\nH1 1266281982.66\nl1 1266281990 # loud\n1266281984.25, 8\n"
    samples = [TABLE, TABLE.replace(",", " "), "Title\n" + TABLE, plain, OMICRON]
    read = 0
    for text in mangled(samples, 1000, ["time", "label", "1266281000", "L1"]):
        caplog.clear()
        found = result_or_refusal(lambda text: entries(tmp_path, text), text)
        if found is not None:
            read += 1
            lines = re.split("[\n\r\f\x85\u2028]", text)
            timed = [x for x in lines if re.match(r"[^#]*\b12662\d{5}\b", x)]
            assert len(found) + len(caplog.records) >= len(timed), text
    assert read > 300
