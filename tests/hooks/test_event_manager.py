import contextlib
import errno
import os
import resource
from types import SimpleNamespace

import numpy as np
import pytest
from pycbc.events import EventManager

from pycbc_sgchisq.hooks.event_manager import Output, WithColumns, extend
from support.programs import read_attributes, read_triggers

STOCK = dict.fromkeys(["chisq", "bank_chisq", "cont_chisq", "sigmasq"], np.float32) | {
    "time_index": int,
    "snr": np.complex64,
    "chisq_dof": int,
    "bank_chisq_dof": int,
}
OPT = SimpleNamespace(
    channel_name="H1:FAKE",
    sample_rate=1,
    gps_start_time=0,
    trig_start_time=1,
    trig_end_time=2,
    autochi_number_points=0,
    autochi_onesided=None,
    autochi_two_phase=False,
    autochi_max_valued_dof=None,
    psdvar_segment=None,
)
OUTPUT = Output(["double_snr"], {"setting": 1})


class Manager(EventManager):
    """Patched in place of PyCBC's own class, which other tests use."""


verify_checkpoint = extend(
    Manager, {"double_snr": np.float32, "not_asked_for": int}, OUTPUT
)


def add_template(manager, number):
    rng = np.random.default_rng(number)
    manager.new_template(
        tmplt=SimpleNamespace(template_hash=number, template_duration=1)
    )
    snr = rng.uniform(4, 9, 2000)
    vectors = [rng.permutation(2000), WithColumns(snr, {"double_snr": 2 * snr})]
    manager.add_template_events(["time_index", "snr"], vectors)
    manager.finalize_template_events()


@pytest.fixture
def manager():
    manager = Manager(OPT, list(STOCK), list(STOCK.values()))
    add_template(manager, 0)
    return manager


def restored(manager, folder):
    manager.save_state(0, folder / "checkpoint")
    return Manager.restore_state(folder / "checkpoint")[1]


def test_rows_stay_together_across_a_checkpoint(manager, tmp_path):
    manager = restored(manager, tmp_path)
    verify_checkpoint()
    add_template(manager, 1)
    manager.write_events(str(tmp_path / "triggers.hdf"))
    triggers = read_triggers(tmp_path / "triggers.hdf")
    assert len(triggers["snr"]) == 4000
    np.testing.assert_allclose(triggers["double_snr"], 2 * triggers["snr"], rtol=1e-6)
    assert "not_asked_for" not in triggers
    assert read_attributes(tmp_path / "triggers.hdf") == {"setting": 1}


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("attributes", {"setting": 2}, "setting: from 1 to 2"),
        ("columns", [], "the columns: from .*double_snr.* to none"),
    ],
)
def test_a_checkpoint_with_other_settings_is_refused(
    manager, tmp_path, monkeypatch, name, value, cause
):
    restored(manager, tmp_path)
    monkeypatch.setattr(OUTPUT, name, value)
    with pytest.raises(SystemExit, match=f"checkpoint.*{cause}"):
        verify_checkpoint()


def write_with_room(manager, path, room):
    """Return the errno of a write in a child process, or minus the signal."""
    child = os.fork()
    if not child:
        code = 0
        with contextlib.suppress(BaseException):
            resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
            try:
                manager.write_events(str(path))
            except OSError as error:
                code = error.errno if error.filename == str(path) else 1
        os._exit(code)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def test_a_full_disk_at_any_point_is_an_error_and_leaves_nothing(manager, tmp_path):
    path = tmp_path / "triggers.hdf"
    manager.write_events(str(path))
    size = path.stat().st_size
    path.unlink()
    for room in np.linspace(0, size - 1, 20).astype(int):
        assert write_with_room(manager, path, room) == errno.EFBIG
        assert not list(tmp_path.iterdir())
