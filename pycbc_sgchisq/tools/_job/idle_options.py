"""Those of a job's options that are given, and can have no effect."""

import argparse
from collections.abc import Iterator

from pycbc_sgchisq.tools._command import flag_of

# Options by the start of their name, and what they need: any one of these. PyCBC
# passes over them in silence.
_PARTNERS = {
    ("psd_segment_", "psd_num_segments"): ("psd_estimation",),
    ("psd_extra_args",): ("psd_model",),
    ("psd_file_xml_",): ("psd_file",),
    ("invpsd_trunc_",): ("psd_inverse_length",),
    ("psdvar_",): ("psdvar_segment",),
    ("autogating_",): ("autogating_threshold",),
    ("gating_method",): ("gating_file", "autogating_threshold"),
    ("fake_strain_",): ("fake_strain", "fake_strain_from_file"),
    ("frame_sieve",): ("frame_type", "frame_files", "frame_cache"),
    ("injection_scale_", "injection_sample_", "injection_f_", "filter_inj_only"): (
        "injection_file",
        "sgburst_injection_file",
    ),
    ("injection_channel_name",): ("injection_frame_files", "injection_frame_type"),
    ("zpk_z", "zpk_k"): ("zpk_p",),
    ("zpk_p", "zpk_k"): ("zpk_z",),
    ("zpk_z", "zpk_p"): ("zpk_k",),
    ("witness_",): ("witness_frame_type",),
    ("sgchisq_locations",): ("sgchisq_snr_threshold",),
    ("waveform_decompression_method",): ("use_compressed_waveforms",),
}
# These find, thin and write a job's triggers, which none of our commands does again.
_FOR_THE_JOB_ALONE = (
    *(
        "cluster_",
        "keep_loudest_",
        "newsnr_threshold",
        "chisq_threshold",
        "chisq_delta",
    ),
    *("autochi_", "bank_veto_", "checkpoint_", "psd_output", "enable_q_transform"),
    *("injection_filter_rejector_", "multiprocessing_nprocesses", "update_progress"),
)


def describe_idle_options(
    opt: argparse.Namespace, job: argparse.ArgumentParser
) -> Iterator[str]:
    """Yield a warning for each. None is refused, as a job may have run with it."""
    given = [
        action.dest
        for action in job._actions
        if (value := getattr(opt, action.dest, None)) not in (None, {}, [])
        and str(value) != str(action.default)
    ]
    # Every job has this threshold, and a job's list is taken whole.
    whole_list = opt.snr_threshold is not None
    for name in dict.fromkeys(given):
        for starts, partners in _PARTNERS.items():
            if name.startswith(starts) and not set(partners) & set(given):
                needed = " or ".join(map(flag_of, partners))
                yield f"{flag_of(name)} has no effect without {needed}"
        if name.startswith(_FOR_THE_JOB_ALONE) and not whole_list:
            yield f"{flag_of(name)} has no effect here: it is for pycbc_inspiral alone"
