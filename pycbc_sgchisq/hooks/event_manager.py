"""Make PyCBC's EventManager store and write the columns of veto plugins."""

import functools
import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import h5py

from pycbc_sgchisq.io.atomic import buffered_output
from pycbc_sgchisq.io.columns import write_columns

logger = logging.getLogger(__name__)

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


@dataclass
class WithColumns:
    """A stock veto's result with the plugins' columns as passengers.

    pycbc_inspiral keeps one value from the call that we wrap. This one survives
    its deep copy and its process pool.
    """

    stock: Any
    columns: Mapping[str, Any]


def extend(manager: type[Any], dtypes: Mapping[str, Any], output: Output) -> None:
    """Give the class `manager` room for `dtypes`, and have it write `output`."""
    stock_init = manager.__init__
    stock_add = manager.add_template_events
    stock_write = manager.write_to_hdf
    stock_restore = manager.restore_state

    @functools.wraps(stock_init)
    def init(
        self: Any, opt: Any, names: Any, types: Any, *args: Any, **kw: Any
    ) -> None:
        # Ours go last: the writer sorts on every field, and rows must keep their order.
        stock_init(
            self, opt, [*names, *dtypes], [*types, *dtypes.values()], *args, **kw
        )
        self.plugin_output = output  # Travels with a checkpoint.

    @functools.wraps(stock_restore)
    def restore_state(filename: str) -> tuple[int, Any]:
        place, stored = stock_restore(filename)
        fields = stored.events.dtype
        used_plugins = getattr(stored, "plugin_output", Output()).columns
        if not used_plugins or set(dtypes) <= set(fields.names):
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

    def refuse_foreign_checkpoint(self: Any) -> None:
        stored = getattr(self, "plugin_output", Output())
        if stored is not output and repr(stored) != repr(output):
            raise RuntimeError(
                "the checkpoint was written with other veto options or versions, and "
                "one column cannot hold both; delete it, or run as before"
            )

    @functools.wraps(stock_add)
    def add_template_events(self: Any, columns: Any, vectors: Any) -> Any:
        refuse_foreign_checkpoint(self)
        named = dict(zip(columns, vectors, strict=True))
        for name, vector in list(named.items()):
            if isinstance(vector, WithColumns):
                named |= {name: vector.stock, **vector.columns}
        return stock_add(self, list(named), list(named.values()))

    @functools.wraps(stock_write)
    def write_to_hdf(self: Any, outname: str) -> None:
        refuse_foreign_checkpoint(self)
        if not output.columns:
            stock_write(self, outname)
            return
        with buffered_output(outname) as buffer:
            stock_write(self, buffer)  # Sorts self.events in place.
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
