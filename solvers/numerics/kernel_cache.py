"""Where compiled kernels are kept.

Numba's own cache ignores a folder that it cannot write, fails on a damaged file, and keeps a kernel after one that it
calls has changed. This one uses the same folders and files without those faults.
"""

import hashlib
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from numba.core import caching, config
from numba.core.dispatcher import Dispatcher


def _callees(module: str) -> set[str]:
    """The modules of the kernels that this one can name."""
    values = list(vars(sys.modules[module]).values())
    own = [each for each in values if isinstance(each, ModuleType) and each.__name__.startswith("solvers.")]
    values += [inner for each in own for inner in vars(each).values()]
    return {each.py_func.__module__ for each in values if isinstance(each, Dispatcher)}


@cache
def _stamp(module: str) -> bytes:
    found, fresh = set[str](), {module}
    while fresh:
        found |= fresh
        fresh = set().union(*map(_callees, fresh)) - found
    return hashlib.sha256(
        b"".join(Path(sys.modules[name].__file__ or "").read_bytes() for name in sorted(found))
    ).digest()


@cache
def _cache_in(place: Any) -> Any:
    """Numba's cache for one kind of folder, taken without first writing to it."""

    class Place(place):  # type: ignore[misc]
        @classmethod
        def from_function(cls, function: Any, file: str) -> Any:
            located = cls(function, file)
            located.get_source_stamp = lambda: _stamp(function.__module__)
            return located

    class Storing(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (Place,)

    class Folder(caching.FunctionCache):  # type: ignore[misc]
        _impl_class = Storing

    return Folder


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Reads from the first folder that has the kernel, and writes to the first that allows it."""

    # Called for a kernel that is not on disk, with its argument types. It may have another process put it there.
    on_miss: ClassVar[list[Callable[[Callable[..., Any], Any], None]]] = []

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    @cached_property
    def _folders(self) -> list[Any]:
        if not os.path.exists(self._function.__code__.co_filename):
            return []
        first = caching.UserProvidedCacheLocator if config.CACHE_DIR else caching.InTreeCacheLocator
        return [_cache_in(place)(self._function) for place in (first, caching.UserWideCacheLocator)]

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        found = self._load(sig, target_context)
        for provide in self.on_miss if found is None else ():
            provide(self._function, sig)
            found = self._load(sig, target_context)
        return found

    def _load(self, sig: Any, target_context: Any) -> Any:
        for folder in self._folders:
            try:
                if (found := folder.load_overload(sig, target_context)) is not None:
                    return found
            except Exception:  # unpickling a damaged file can raise anything
                with suppress(OSError):
                    folder.flush()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        for folder in self._folders:
            with suppress(Exception):  # a kernel that cannot be kept still runs
                folder.save_overload(sig, cres)
                return


def can_store() -> bool:
    for folder in KernelCache(can_store)._folders:
        with suppress(OSError):
            folder._impl.locator.ensure_cache_path()
            return True
    return False
