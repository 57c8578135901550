"""Veto plugins for the tests of pycbc_live. They are imported inside its ranks."""

import pickle
from pathlib import Path

import numpy as np
from pycbc.vetoes.chisq import SingleDetPowerChisq

from pycbc_sgchisq.plugin.live_veto import DetectorColumns

#: Our own code is made to fail on the template of this first mass.
FAULTY_MASS = 33


class Recorder:
    """Pickles each call, and tags the trigger with it. Nothing in it is for Live."""

    returns = {"call": np.int64, "power_chisq": np.float32}  # noqa: RUF012

    @staticmethod
    def insert_option_group(parser):
        parser.add_argument("--record-in", type=Path)

    @classmethod
    def from_cli(cls, opt, bank, chisq_bins):
        recorder = cls()
        recorder.folder, recorder.power = opt.record_in, SingleDetPowerChisq(chisq_bins)
        recorder.do = opt.record_in is not None
        recorder.attributes = {"recorded_in": str(opt.record_in)}
        if recorder.do:
            _break_one_template()
        return recorder

    def prepare(self, segments):
        self.calls = 0

    def values(self, stilde, template, psd, snrv, norm, chisq, dof, indices):
        self.calls += 1
        call = {
            "overwhitened": stilde.numpy(),
            "template": template.numpy(),
            "psd": psd.numpy(),
            "delta_f": float(psd.delta_f),
            "index": int(indices[0]),
            "edges": np.array(self.power.cached_chisq_bins(template, psd)),
        }
        (self.folder / str(self.calls)).write_bytes(pickle.dumps(call))
        return np.array([self.calls]), chisq


class OfflineOnly:
    """Reads an option that only pycbc_inspiral has."""

    returns = {"offline_only": np.float32}  # noqa: RUF012

    @staticmethod
    def insert_option_group(parser):
        parser.add_argument("--offline-only", action="store_true")

    @classmethod
    def from_cli(cls, opt, bank, chisq_bins):
        return opt.segment_start_pad


def _break_one_template():
    sound = DetectorColumns._for_triggers

    def for_triggers(self, template, *args):
        if template.params.mass1 == FAULTY_MASS:
            raise ZeroDivisionError("a planted fault")
        return sound(self, template, *args)

    DetectorColumns._for_triggers = for_triggers
