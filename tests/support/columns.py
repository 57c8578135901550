"""Which of our columns a trigger has, and when two runs' values are the same."""

import numpy as np

from pycbc_sgchisq.plugin.columns import (
    BLIP_FREQUENCY,
    BURST_FREQUENCY,
    COLUMNS,
    MERGER_EVIDENCE,
    NOT_COMPUTED,
    WITHOUT_BLIP,
    WITHOUT_BURST,
)

#: Those that a tested trigger has only where a glitch competes.
IF_RIVALLED = (
    MERGER_EVIDENCE,
    WITHOUT_BLIP,
    WITHOUT_BURST,
    BLIP_FREQUENCY,
    BURST_FREQUENCY,
)


def assert_computed_for(triggers, tested):
    """Check that just these triggers have values, as far as the columns are there."""
    for name in COLUMNS.keys() & triggers:
        computed = triggers[name] != COLUMNS[name].blank
        if name in IF_RIVALLED:
            assert not (computed & ~np.asarray(tested)).any(), name
        else:
            np.testing.assert_array_equal(computed, tested, name)


def assert_same_values(name, found, expected, rtol=1e-3):
    """A logarithm, and an SNR that is a difference, may lie near 0."""
    near_zero = COLUMNS[name].blank == NOT_COMPUTED or name in IF_RIVALLED
    np.testing.assert_allclose(
        found, expected, rtol, 2 * rtol * near_zero, err_msg=name
    )


def assert_glitches_compete(triggers):
    """Check that a comparison of these triggers is not one of blanks."""
    for name in IF_RIVALLED:
        assert (triggers[name] != COLUMNS[name].blank).any(), name
