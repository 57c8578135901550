"""A veto plugin that records what a real job passes to vetoes, and its audit."""

import os
import pickle
import uuid
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pycbc.vetoes.chisq import SingleDetPowerChisq

from pycbc_sgchisq.core.glitches.settings import parse_settings

from . import reference
from .in_process import reference_rows
from .programs import CHECKOUT, inspiral, read_attributes


def install_vetoes(folder, **targets):
    """Install entry points in `folder`; return the environment that finds them."""
    metadata = Path(folder) / "test_vetoes-1.0.dist-info"
    metadata.mkdir()
    (metadata / "METADATA").write_text(
        "Metadata-Version: 2.1\nName: test-vetoes\nVersion: 1.0\n"
    )
    entries = "".join(f"{name} = {target}\n" for name, target in targets.items())
    (metadata / "entry_points.txt").write_text("[pycbc.vetoes]\n" + entries)
    return os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{CHECKOUT / 'tests'}"}


class Recorder:
    """Pickles each call, and tags each trigger with its call and its sample."""

    returns = {"call": np.int64, "sample": np.int64}  # noqa: RUF012 (PyCBC's interface)

    @staticmethod
    def insert_option_group(parser):
        parser.add_argument("--record-in", type=Path)

    @classmethod
    def from_cli(cls, opt, bank, chisq_bins):
        recorder = cls()
        recorder.folder, recorder.power = opt.record_in, SingleDetPowerChisq(chisq_bins)
        return recorder

    def prepare(self, segments):
        self.first_psd = segments[0].psd.numpy()

    def values(self, stilde, template, psd, snrv, norm, chisq, dof, indices):
        name, power = uuid.uuid4().int >> 66, self.power
        call = SimpleNamespace(
            overwhitened=stilde.numpy(),
            template=template.numpy(),
            masses=(float(template.params.mass1), float(template.params.mass2)),
            psd=psd.numpy(),
            first_psd=self.first_psd,
            delta_f=float(psd.delta_f),
            norm=float(norm),
            edges=np.array(power.cached_chisq_bins(template, psd))
            if power.do
            else None,
        )
        (self.folder / f"{name}.call").write_bytes(pickle.dumps(call))
        return np.full(len(indices), name), indices


def audited_job(folder, options, most_calls=8):
    """Run a job, check its columns against the reference, and return them.

    The calls checked are those with the loudest triggers of each template in turn.
    """
    env = install_vetoes(folder, recorder="support.recording:Recorder")
    output = folder / "triggers.hdf"
    # The reference designs each template's own basis.
    more = {"record-in": folder, "osg-chisq-own-bases": True}
    triggers = inspiral(output, options | more, env=env, cwd=folder, fresh=False)
    settings = parse_settings(read_attributes(output)["osg_chisq_settings"], "the job")
    loudest_first = np.argsort(-triggers["snr"])
    computed = loudest_first[triggers["osg_chisq_dof"][loudest_first] > 0]
    assert len(computed), "no trigger has a value"
    _, loudest = np.unique(triggers["template_hash"][computed], return_index=True)
    names = dict.fromkeys(triggers["call"][[*computed[loudest], *computed]])
    for name in list(names)[:most_calls]:
        rows = computed[triggers["call"][computed] == name][:10]
        _audit(
            pickle.loads((folder / f"{name}.call").read_bytes()),
            {k: v[rows] for k, v in triggers.items()},
            settings,
            options["low-frequency-cutoff"],
        )
    for call in folder.glob("*.call"):
        call.unlink()
    return triggers


def _audit(call, triggers, settings, f_low):
    space = reference.Space(call.psd, call.delta_f, f_low)
    with np.errstate(invalid="ignore"):
        data = call.overwhitened.astype(complex) * call.psd
    samples, template = triggers["sample"], call.template

    # The stock SNR shows that the row, the sample and the segment belong together.
    sigma = np.linalg.norm(space.whitened(template))
    snr = reference.snr(space, template, data, samples)
    stock_snr = snr * sigma * call.norm / (4 * call.delta_f)
    np.testing.assert_allclose(triggers["snr"], stock_snr, rtol=1e-3)

    rows = reference_rows(space, settings, template, call.masses, call.first_psd, f_low)
    subspaces = {"osg_chisq": reference.subspace(space, rows, template)}
    if "osg_joint_chisq" in triggers:
        dof = int(triggers["osg_joint_chisq_dof"][0])
        subspaces["osg_joint_chisq"] = reference.joint_subspace(
            space, rows, template, call.edges, dof
        )
    for column, subspace in subspaces.items():
        expected = reference.chisq(space, subspace, data, samples)
        np.testing.assert_array_equal(triggers[f"{column}_dof"], len(subspace))
        np.testing.assert_allclose(
            triggers[column], expected, rtol=1e-3, atol=1e-3, err_msg=column
        )
