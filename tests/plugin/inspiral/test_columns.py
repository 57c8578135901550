"""What a job writes, and what its values do not depend on."""

import h5py
import numpy as np
import pytest

import pycbc_sgchisq
from pycbc_sgchisq.core.glitches.settings import load_preset
from pycbc_sgchisq.plugin.columns import FORMAT_VERSION, written_columns
from support.columns import (
    assert_computed_for,
    assert_glitches_compete,
    assert_same_values,
)
from support.injections import injection_options
from support.jobs import FAKE_START, NITZ, gaussian_job
from support.programs import inspiral, read_attributes, read_triggers, write_bank

BANK = [(36, 32), (4, 3), (15, 11, 0.4, 0.1), (70, 50, -0.3, 0.2), (36.1, 32)]
JOB = gaussian_job() | NITZ | {"chisq-snr-threshold": 4.2, "sgchisq-snr-threshold": 4.3}
# Our columns, and what each holds where it was not computed.
OURS = {name: column.blank for name, column in written_columns(joint=False).items()}


def job(folder, flags, bank=BANK, loud=True):
    # A loud merger makes both kinds of glitch compete.
    options = JOB | injection_options(folder, [FAKE_START + 70], 600) if loud else JOB
    options = options | flags | {"bank-file": write_bank(folder / "bank.hdf", bank)}
    inspiral(folder / "triggers.hdf", options)
    return folder / "triggers.hdf"


@pytest.fixture(scope="module")
def flagged(tmp_path_factory):
    return job(tmp_path_factory.mktemp("flagged"), {"osg-chisq": True})


def test_stock_columns_are_unchanged(flagged, tmp_path):
    stock, ours = read_triggers(job(tmp_path, {})), read_triggers(flagged)
    assert set(ours) ^ set(stock) == set(OURS)
    assert read_attributes(tmp_path / "triggers.hdf") == {}
    assert np.any(stock["sg_chisq"] != 1)
    for name, values in stock.items():
        assert ours[name].dtype == values.dtype
        exact = name in ("end_time", "template_hash")
        np.testing.assert_allclose(ours[name], values, rtol=0 if exact else 1e-3)


def test_computed_above_the_stock_threshold_and_from_ten_solar_masses(flagged):
    triggers = read_triggers(flagged)
    light, loud = triggers["template_duration"] > 15, triggers["snr"] > 4.2
    assert all(kind.any() for kind in (light & loud, ~light & loud, ~light & ~loud))
    assert_computed_for(triggers, loud & ~light)
    assert_glitches_compete(triggers)
    assert triggers["osg_chisq"].dtype == np.float32
    assert triggers["osg_chisq_dof"].dtype.kind == "i"


def test_attributes(flagged):
    assert read_attributes(flagged) == {
        "osg_chisq_version": pycbc_sgchisq.__version__,
        "osg_chisq_format_version": FORMAT_VERSION,
        "osg_chisq_preset": "search",
        "osg_chisq_settings": load_preset("search").to_ini(),
        "osg_chisq_region": "mtotal >= 10",
        "osg_chisq_snr_threshold": 4.2,
        "osg_chisq_cache_checksum": "",
        "osg_chisq_shared_bases": True,
    }


def test_values_ignore_other_templates_their_order_and_processes(flagged, tmp_path):
    flags = {
        "osg-chisq-snr-threshold": 0,
        "multiprocessing-nprocesses": 2,
        "finalize-events-template-rate": 2,
    }
    other = read_triggers(job(tmp_path, flags, [(50, 20), BANK[4], BANK[3], BANK[2]]))
    assert np.all(other["osg_chisq_dof"] > 0)

    def by_trigger(t):
        keys = zip(t["template_hash"], t["end_time"], strict=True)
        values = zip(*(t[name] for name in OURS), strict=True)
        return {key: v for key, v in zip(keys, values, strict=True) if v[1]}

    first, second = by_trigger(read_triggers(flagged)), by_trigger(other)
    shared = first.keys() & second.keys()
    assert len({template for template, _ in shared}) == 3
    one, two = (
        dict(zip(OURS, np.transpose([found[key] for key in shared]), strict=True))
        for found in (first, second)
    )
    assert_glitches_compete(one)
    for name in OURS:
        assert_same_values(name, one[name], two[name], rtol=2e-4)


def test_columns_are_written_though_none_was_computed(tmp_path):
    triggers = read_triggers(
        job(tmp_path, {"osg-chisq-region": "mtotal > 999"}, BANK[:1])
    )
    assert len(triggers["snr"])
    for name, blank in OURS.items():
        assert triggers[name].tolist() == [blank] * len(triggers["snr"])


def test_no_triggers_means_no_columns(tmp_path):
    output = job(tmp_path, {"osg-chisq": True, "snr-threshold": 50}, BANK[:1], False)
    assert read_triggers(output) == {}


def test_no_injection_in_range_gives_the_stock_file(tmp_path):
    flags = injection_options(tmp_path, [FAKE_START + 9000]) | {"filter-inj-only": True}
    contents = []
    for ours in ({}, {"osg-chisq": True}):
        with h5py.File(job(tmp_path, flags | ours, loud=False)) as file:
            found = {}
            file.visititems(lambda k, v, f=found: f.update({k: dict(v.attrs)}))
            contents.append(found)
    assert contents[0] == contents[1]
    assert "H1/search/start_time" in contents[0]
