"""Options that the builder's parser takes, but that would change nothing."""

import argparse
import logging

import pycbc.psd
import pycbc.strain

from pycbc_sgchisq.errors import InputError
from pycbc_sgchisq.tools._command import flag_of

logger = logging.getLogger(__name__)

# Each option, and the one without which it does nothing.
_PARTNERS = {
    "waveform_decompression_method": "use_compressed_waveforms",
    "psd_segment_length": "psd_estimation",
    "psd_segment_stride": "psd_estimation",
    "psd_num_segments": "psd_estimation",
    "psd_extra_args": "psd_model",
    "psd_file_xml_ifo_string": "psd_file",
    "psd_file_xml_root_name": "psd_file",
    "invpsd_trunc_method": "psd_inverse_length",
    "invpsd_trunc_which_spectrum": "psd_inverse_length",
    "invpsd_trunc_low_freq_fill_value": "psd_inverse_length",
}


def check_idle_options(
    opt: argparse.Namespace, words: list[str], own: argparse.ArgumentParser
) -> None:
    """Refuse an option that lacks its partner, and name those that only a job uses.

    A job's whole option list is taken as the job takes it.
    """
    if opt.snr_threshold is not None:  # Every job has this one.
        return
    if opt.max_template_length and opt.enable_bank_start_frequency:
        raise InputError(
            "--max-template-length does nothing with --enable-bank-start-frequency"
        )
    psd, strain = (argparse.ArgumentParser(add_help=False) for _ in range(2))
    pycbc.psd.insert_psd_option_group(psd, output=False)
    pycbc.strain.insert_strain_option_group(strain)
    defaults = vars(psd.parse_args([])) | vars(strain.parse_args([]))
    partners = dict.fromkeys(vars(strain.parse_args([])), "psd_estimation") | _PARTNERS
    del partners["sample_rate"]
    for name, partner in partners.items():
        if getattr(opt, name, None) != defaults.get(name) and not getattr(opt, partner):
            raise InputError(f"{flag_of(name)} does nothing without {flag_of(partner)}")

    used = [*own._option_string_actions, *map(flag_of, defaults), "--segment-length"]
    typed = [word.partition("=")[0] for word in words if word.startswith("--")]
    if idle := [t for t in typed if not any(u.startswith(t) for u in used)]:
        logger.warning(
            "Only a job uses %s; the cache is the same without", " ".join(idle)
        )
