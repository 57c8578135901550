import gc
import weakref

from pycbc_sgchisq.hooks.garbage import TemplateSweeper
from support.in_process import Bench


def test_spent_templates_are_freed_though_they_have_aged():
    bank, spent = Bench().bank, []
    sweeper = TemplateSweeper()
    try:
        for number in range(30):
            bank.table["template_hash"][0] = number
            template = bank[0]
            spent.append(weakref.ref(template))
            gc.collect(1)  # As a veto's allocations would.
            sweeper.saw(template)
    finally:
        gc.unfreeze()
    assert 1 < sum(ref() is not None for ref in spent) < 12
