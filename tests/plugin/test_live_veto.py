"""Our veto on PyCBC's own strain buffer, where the noise can be drawn many times."""

import argparse

import numpy as np
import pycbc.psd
import pytest
from pycbc import DYN_RANGE_FAC
from pycbc.strain import StrainBuffer
from pycbc.waveform import LiveFilterBank

from pycbc_sgchisq.bases import bank as bank_bases
from pycbc_sgchisq.plugin.live_veto import LiveOSGChisq
from support.jobs import FAKE_START
from support.live import SimulatedStrain, write_frames
from support.programs import write_bank
from support.statistics import assert_chisq_distributed

RATE, LENGTH = 1024, 16
# These ring on into the taper.
RINGING = "[sine-gaussian]\nf0-range = 30 60\nq-range = 40 80\n"


class Search:
    """One detector and one template, under the true PSD."""

    def __init__(self, folder, trim_padding, *flags):
        frames = write_frames(folder, {"H1": SimulatedStrain(1, RATE, 0).series()})
        self.reader = StrainBuffer(
            [frames["frame-src"][0][3:]],
            "H1:STRAIN",
            FAKE_START,
            LENGTH,
            RATE,
            trim_padding=trim_padding,
            psd_inverse_length=3.5,
        )
        self.reader.psd = pycbc.psd.aLIGOZeroDetHighPower(2 * RATE + 1, 1 / 4, 12)
        self.reader.psd.data[:] = self.reader.psd.numpy().clip(1e-47) * DYN_RANGE_FAC**2
        self.reader.psd = self.reader.psd.astype(np.float32)
        path = str(write_bank(folder / "bank.hdf", [(130, 110)]))
        bank = LiveFilterBank(path, RATE, 6, "IMRPhenomD", 4, low_frequency_cutoff=20)
        parser = argparse.ArgumentParser()
        LiveOSGChisq.insert_option_group(parser)
        opt = argparse.Namespace(
            channel_name={"H1": ""}, skymap_only_ifos=None, low_frequency_cutoff=20
        )
        parser.parse_args(["--osg-chisq", *flags], opt)
        self.template, self.veto = bank[0], LiveOSGChisq.from_cli(opt, bank, 16)
        self.veto.prepare_templates([self.template])

    def last_trigger(self, strain, taper_gain=1):
        """Return the columns at the last sample that Live searches."""
        reader, template = self.reader, self.template
        reader.strain.data[:], reader.segments = strain.series() * DYN_RANGE_FAC, {}
        stilde = reader.overwhitened_data(template.delta_f)
        samples = 2 * (len(stilde) - 1)
        series = np.fft.irfft(stilde.numpy())
        series[-int(reader.trim_padding) // 2 :] *= taper_gain
        stilde.data[:] = np.fft.rfft(series)
        index = np.array([samples - int(reader.trim_padding) - 1])
        products = template.numpy().conj() * stilde.numpy()
        sums = np.fft.ifft(products, samples, norm="forward")[index]
        self.veto.start_chunk(reader)
        return self.veto.values(
            stilde, template, stilde.psd, sums, 1, None, None, index
        )


@pytest.mark.parametrize("ringing", [False, True])
def test_the_chisq_keeps_its_distribution_at_the_end_of_the_data(tmp_path, ringing):
    (tmp_path / "ringing.ini").write_text(RINGING)
    flags = ["--osg-chisq-family-file", str(tmp_path / "ringing.ini")] * ringing
    search = Search(tmp_path, 0.25, *flags)
    rows = [search.last_trigger(SimulatedStrain(LENGTH, RATE, n)) for n in range(300)]
    (dof,) = {row["osg_chisq_dof"].item() for row in rows}
    assert_chisq_distributed([row["osg_chisq"].item() for row in rows], dof)
    # Tapered samples count only through the SNR. Uncut vectors would move it by 40%.
    for seed, row in enumerate(rows[:10]):
        flipped = search.last_trigger(SimulatedStrain(LENGTH, RATE, seed), -1)
        assert flipped["osg_chisq"] == pytest.approx(row["osg_chisq"], rel=0.15)


def test_a_reused_buffer_is_read_again_and_no_basis_is_made_late(tmp_path, monkeypatch):
    # With this much padding, each chunk's spectrum is the FFT's own output buffer.
    search = Search(tmp_path, 100)
    assert search.reader.reduced_pad == 0
    monkeypatch.setattr(bank_bases.BankBases, "basis", None)
    quiet, loud = (SimulatedStrain(LENGTH, RATE, 1) for _ in range(2))
    loud.add_blip(LENGTH - search.reader.trim_padding / RATE - 0.02, snr=30)
    first, second, third = map(search.last_trigger, [quiet, loud, quiet])
    assert first == third
    assert second["osg_chisq"] > first["osg_chisq"] + 100
    assert second["osg_glitch_evidence"] > first["osg_glitch_evidence"] + 100
