"""Make PyCBC's EventManager store and write the columns of veto plugins."""

import functools
import logging
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, NoReturn

import h5py

from pycbc_sgchisq.io.atomic import buffered_output
from pycbc_sgchisq.io.columns import write_columns

logger = logging.getLogger(__name__)

SEAMS = (
    "pycbc.events:EventManager.__init__(opt, column, column_types)",
    "pycbc.events:EventManager.restore_state(filename)",
    "pycbc.events:EventManager.add_template_events(columns, vectors)",
    "pycbc.events:EventManager.write_to_hdf(outname)",
    "pycbc_inspiral:event_mgr.add_template_events",
    "pycbc_inspiral:event_mgr.write_events",
)

STOCK_COLUMNS = (  # noqa: SIM905 (one name a line would fill the page)
    "bank_chisq bank_chisq_dof chisq chisq_dof coa_phase cont_chisq cont_chisq_dof "
    "end_time gating psd_var_val qtransform search sg_chisq sigmasq snr "
    "template_duration template_hash template_id time_index"
).split(" ")


@dataclass
class Output:
    """What the plugins that are turned on add to the trigger file.

    Checkpoints name this class, so it must stay here.
    """

    columns: list[str] = field(default_factory=list)
    attributes: dict[str, Any] = field(default_factory=dict)

    #: True in a job with no plugin on. PyCBC is then not patched, so a checkpoint
    #: that holds a plugin's columns must refuse to be loaded.
    refused: ClassVar[bool] = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if self.refused and self.columns:
            _refuse_checkpoint(self, Output())


def _refuse_checkpoint(stored: Output, now: Output) -> NoReturn:
    before, after = ({"the columns": o.columns} | o.attributes for o in (stored, now))
    key = next(k for k in before | after if repr(before.get(k)) != repr(after.get(k)))
    values = [str(side.get(key) or "none") for side in (before, after)]
    change = "differ" if "\n" in "".join(values) else "from {} to {}".format(*values)
    # Not an Exception, which the script would catch.
    sys.exit(
        f"{Path(sys.argv[0]).name}: error: the checkpoint was written with other veto "
        f"options or versions ({key}: {change}); delete it, or run as before"
    )


@dataclass
class WithColumns:
    """A stock veto's result with the plugins' columns as passengers.

    pycbc_inspiral keeps one value from the call that we wrap. This one survives
    its deep copy and its process pool.
    """

    stock: Any
    columns: Mapping[str, Any]


def extend(
    manager: type[Any], dtypes: Mapping[str, Any], output: Output
) -> Callable[[], None]:
    """Give the class `manager` room for `dtypes`, and have it write `output`.

    Returns the check of a restored checkpoint, to be called once `output` is known.
    """
    restored: list[Output] = []
    stock_init = manager.__init__
    stock_add = manager.add_template_events
    stock_write = manager.write_to_hdf
    stock_restore = manager.restore_state

    @functools.wraps(stock_init)
    def init(
        self: Any, opt: Any, column: Any, column_types: Any, *args: Any, **kw: Any
    ) -> None:
        # Ours go last: the writer sorts on every field, and rows must keep their order.
        names, types = [*column, *dtypes], [*column_types, *dtypes.values()]
        stock_init(self, opt, names, types, *args, **kw)
        self.plugin_output = output  # Travels with a checkpoint.

    @functools.wraps(stock_restore)
    def restore_state(filename: str, *args: Any, **kwargs: Any) -> tuple[int, Any]:
        place, stored = stock_restore(filename, *args, **kwargs)
        fields = stored.events.dtype
        stored_output = getattr(stored, "plugin_output", Output())
        if not stored_output.columns or set(dtypes) <= set(fields.names):
            restored.append(stored_output)
            return place, stored
        # To go on would leave the new column uncomputed for the templates so far.
        logger.warning(
            "%s lacks a column of the veto plugins now installed, so its %d templates "
            "are filtered again",
            filename,
            place,
        )
        names = [n for n in fields.names if n not in (*dtypes, "template_id")]
        types = [fields[name] for name in names]
        return 0, manager(stored.opt, names, types, **stored.global_params)

    def verify_checkpoint() -> None:
        for stored in restored:
            if repr(stored) != repr(output):
                _refuse_checkpoint(stored, output)

    @functools.wraps(stock_add)
    def add_template_events(
        self: Any, columns: Any, vectors: Any, *args: Any, **kwargs: Any
    ) -> Any:
        named = dict(zip(columns, vectors, strict=True))
        for name, vector in list(named.items()):
            if isinstance(vector, WithColumns):
                named |= {name: vector.stock, **vector.columns}
        return stock_add(self, list(named), list(named.values()), *args, **kwargs)

    @functools.wraps(stock_write)
    def write_to_hdf(self: Any, outname: str, *args: Any, **kwargs: Any) -> None:
        if not output.columns:
            stock_write(self, outname, *args, **kwargs)
            return
        with buffered_output(outname) as buffer:
            stock_write(self, buffer, *args, **kwargs)  # Sorts self.events in place.
            names = output.columns if len(self.events) else []
            with h5py.File(buffer, "r+") as file:
                write_columns(
                    file[self.opt.channel_name[:2]],
                    {name: self.events[name] for name in names},
                    output.attributes,
                )

    manager.__init__ = init
    manager.restore_state = staticmethod(restore_state)
    manager.add_template_events = add_template_events
    manager.write_to_hdf = write_to_hdf
    return verify_checkpoint
