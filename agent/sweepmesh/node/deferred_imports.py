"""Puts off standard modules that a node's libraries import and never use, to save its memory.

Each is imported when it is first used, so a library that does use one only costs the memory back.
"""

import os
import sys
from collections.abc import Callable
from importlib import import_module
from types import ModuleType


class _Deferred(ModuleType):
    """The first use of a name that it lacks imports the real module."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("__"):  # the import system asks for these
            raise AttributeError(name)
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]
        return getattr(import_module(self.__name__), name)


def _defer(name: str, *functions: str) -> None:
    """`functions` can be imported by name too. The real module then waits until one is called."""
    if name in sys.modules:
        return
    sys.modules[name] = module = _Deferred(name)
    for function in functions:
        setattr(module, function, _on_call(module, function))
    package, _, child = name.rpartition(".")
    if package:  # `import a.b` leaves that to whoever loaded b
        setattr(import_module(package), child, module)


def _on_call(module: _Deferred, name: str) -> Callable[..., object]:
    def call(*arguments: object, **keywords: object) -> object:
        function = module.__getattr__(name)
        assert callable(function)
        return function(*arguments, **keywords)

    return call


def defer_unused() -> None:
    """Call it before importing the agent."""
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # its own switch for this
    _defer("importlib.metadata", "entry_points")  # pydantic, for plugins; brings in email, zipfile
    _defer("urllib.request")  # paho, for proxies; it brings in http and email
    _defer("shutil")  # tempfile, for folders; it brings in bz2 and lzma
