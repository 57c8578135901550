import pytest
from matplotlib.figure import Figure
from pycbc.results import load_metadata_from_file

from pycbc_sgchisq.io.figures import save_figure
from support.full_disk import disk_full_after


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize("name", ["page.html", "plot.png", "plot.pdf"])
def test_a_full_disk_keeps_the_old_file(tmp_path, name):
    path = tmp_path / name
    figure = "<p>A page</p>" * 200 if "html" in name else Figure(figsize=(1, 1))
    save_figure(figure, path, "Old", "")
    old = path.read_bytes()
    for room in (10, len(old) // 2, len(old) - 20):
        with pytest.raises(OSError, match=name), disk_full_after(room):
            save_figure(figure, path, "New", "")
        assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == old


def test_a_page_needs_no_encoding(tmp_path):
    save_figure("<p>χ²</p>", tmp_path / "page.html", "χ²", "é")
    assert "<p>&#967;&#178;</p>" in (tmp_path / "page.html").read_text("ascii")
    metadata = load_metadata_from_file(str(tmp_path / "page.html"))
    assert metadata.get("page.html", "caption") == "&#233;"
