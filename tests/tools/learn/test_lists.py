from collections import Counter

import pytest

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools.learn.lists import choose_times, read_list

TIMES = [1266281982.66, 1266281984.25]
TABLE = """event_time,ifo,peak_time,Blip,ml_label,ml_confidence
1266281984.25,H1,1266281984,0.01,Koi_Fish,0.95
1266281982.66,H1,1266281982,0.99,Blip,0.99
1266281994.5,L1,1266281994,0.97,Blip,0.97
1266281999.125,H1,1266281999,0.6,Blip,0.6
1266282009.125,H1,1266282009,0.0,Whistle,1.0
"""


def times(tmp_path, content, labels=None, confidence=None):
    path = tmp_path / "list"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return choose_times(read_list(path), "H1", labels, confidence, Counter())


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
    ],
)
def test_gravity_spy_tables_as_people_save_them(tmp_path, content):
    assert times(tmp_path, content, ["blip", "Koi_Fish"], 0.9) == TIMES


@pytest.mark.parametrize(
    "content",
    [
        "1266281982.66\n1266281984.25",
        "\ufeff1266281982.66\r\n\r\n1266281984.25  # loud\r\n",
        "2 glitches of O3b\nGPS\n1266281982.66, 25\n1266281984.25, 8\n",
        "1.266281982660000086e+09\n1.266281984250000000e+09\n",
        "H1 1266281982.66\nL1 1266281990\nH1 1266281984.25\n",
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
