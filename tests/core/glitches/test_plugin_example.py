import shlex

import h5py

from support.doc_blocks import block, run_shell
from support.glitch_data import START, search_options, write_strain
from support.programs import as_arguments, read_triggers, write_bank

FILES = {
    "ringing/ringing.py": "python",
    "ringing/pyproject.toml": "toml",
    "ringing.ini": "ini",
}


def test_manuals_package_installs_and_runs_in_pycbc_inspiral(tmp_path):
    (tmp_path / "ringing").mkdir()
    for name, language in FILES.items():
        (tmp_path / name).write_text(block("family-plugins.md", f"`{name}`", language))
    bank = write_bank(tmp_path / "bank.hdf", [(30, 30)])
    strain = write_strain(tmp_path / "strain.hdf", 64, [(START + 30, 83, 0.02, 40)])
    options = shlex.join(as_arguments(strain | search_options(bank)))
    # Into a folder of our own, with no index.
    flags = "--no-index --no-deps --no-build-isolation --no-cache-dir --target site"
    script = block("family-plugins.md", "Install and run").replace(
        "install", f"install {flags}"
    )
    run_shell(f"export PYTHONPATH=$PWD/site\noptions=({options})\n{script}", tmp_path)

    triggers = read_triggers(tmp_path / "H1-job.hdf")
    loudest = triggers["snr"].argmax()
    assert abs(triggers["end_time"][loudest] - START - 30) < 0.2
    assert triggers["osg_chisq"][loudest] > 0.7 * (
        40**2 - triggers["snr"][loudest] ** 2
    )
    with h5py.File(tmp_path / "H1-job.hdf") as file:
        settings = file["H1"].attrs["osg_chisq_settings"]
    assert "[ringing]\nweight = 1\nf0-range = 50 150\ndecay = 0.02" in settings
