"""The formula of the ``_osg`` rankings. A change to a constant needs a new name."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def penalty(
    snr: ArrayLike, chisq: ArrayLike, dof: ArrayLike, given: dict[str, float]
) -> NDArray[np.float64]:
    """Return the factor, 1 or more, by which a stock statistic is divided.

    It grows once the χ² is higher than noise (``osg_offset``) and a loud signal's
    mismatch with the bank (``osg_mismatch*``) account for. Both get least room on
    the short templates that look most like glitches, which have the fewest dof.

    `given` holds every keyword.
    """
    snr, chisq, dof = (np.asarray(x, dtype=np.float64) for x in (snr, chisq, dof))
    share = np.minimum(given["osg_mismatch"] * dof**2, given["osg_mismatch_limit"])
    mismatch = share * (snr**2 - np.square(given["osg_mismatch_snr"])).clip(0)
    deviations = (chisq - mismatch - dof) / np.sqrt(2 * np.maximum(dof, 1))
    excess = (deviations / np.maximum(dof, 1) - given["osg_offset"]).clip(0)
    return np.where(dof > 0, np.sqrt(1 + excess / given["osg_scale"]), 1.0)
