"""Keep BLAS to one thread: our matrices are small, and a job is given one core."""

from contextlib import AbstractContextManager
from functools import cache

from threadpoolctl import ThreadpoolController

# Made on first use, when NumPy's and SciPy's libraries are both loaded.
_controller = cache(ThreadpoolController)


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context in which BLAS uses one thread."""
    return _controller().limit(limits=1, user_api="blas")
