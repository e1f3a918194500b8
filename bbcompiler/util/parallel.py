"""Cut work into blocks, and share the blocks among the cores.

A search makes thousands of small matrix products. BLAS threads spin between them, which gains
little on an idle machine and is many times slower on a busy one, such as a CI server. So BLAS is
held to one thread, and the threads that it would have had take whole blocks.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Executor

_Item = TypeVar("_Item")

_BLOCK_VALUES = 1 << 18
_MOST_THREADS = 8
_LEAST_SHARED_WORK = 1 << 22  # multiplications; less is done before a thread has woken

_executor: ContextVar["Executor | None"] = ContextVar("executor", default=None)


def blocks(count: int, values_each: int, most: int = _BLOCK_VALUES) -> list[slice]:
    """Slices of `count` items that hold about `most` values each."""
    step = max(1, most // max(1, values_each))
    return [slice(start, start + step) for start in range(0, count, step)]


@contextmanager
def own_threads() -> Iterator[None]:
    """Within this context, BLAS has one thread and `for_each` has those that BLAS had."""
    from concurrent.futures import ThreadPoolExecutor

    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    threads = min(max((each["num_threads"] for each in blas.info()), default=1), _MOST_THREADS)
    with blas.limit(limits=1), ThreadPoolExecutor(threads) as executor:
        token = _executor.set(executor if threads > 1 else None)
        try:
            yield
        finally:
            _executor.reset(token)
            executor.shutdown(cancel_futures=True)


def for_each(task: Callable[[_Item], None], items: Iterable[_Item], work: int) -> None:
    """Run tasks that write to separate places and take `work` multiplications in all."""
    executor = _executor.get()
    share = executor.map if executor and work >= _LEAST_SHARED_WORK else map
    for _ in share(task, items):
        pass
