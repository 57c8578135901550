"""Keep BLAS to one thread: our matrices are small, and a job is given one core."""

from contextlib import AbstractContextManager, nullcontext
from functools import cache

from threadpoolctl import ThreadpoolController


@cache  # Made on first use, when NumPy's and SciPy's libraries are both loaded.
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context in which BLAS uses one thread."""
    if all(library.num_threads == 1 for library in _blas().lib_controllers):
        return nullcontext()  # Setting a limit costs 0.1 ms, for each trigger in Live.
    return _blas().limit(limits=1)
