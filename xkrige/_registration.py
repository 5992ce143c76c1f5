"""Attaches `.krige` to pandas and xarray, now or whenever they are imported.

Importing them here would cost every `xkrige --help` a second.
"""

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_HOSTS = {"pandas": ["DataFrame"], "xarray": ["DataArray", "Dataset"]}


class _Accessor:
    """Unlike the hosts' own descriptors, it caches nothing on the data."""

    def __get__(self, data: object, owner: type) -> Any:
        accessor = importlib.import_module("xkrige.accessors").KrigeAccessor
        return accessor if data is None else accessor(data)


def _attach(module: ModuleType) -> None:
    for host in _HOSTS[module.__name__]:
        getattr(module, host).krige = _Accessor()


class _Watcher:
    """A finder that finds nothing itself, and acts once a host module has run."""

    def __init__(self) -> None:
        self._asking: set[str] = set()

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name not in _HOSTS or name in self._asking:
            return None
        self._asking.add(name)
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._asking.discard(name)
        if spec and spec.loader:
            spec.loader = _Loader(spec.loader)  # type: ignore[assignment]
        return spec


class _Loader:
    def __init__(self, loader: Any):
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        _attach(module)


def register() -> None:
    loaded = [sys.modules[name] for name in _HOSTS if name in sys.modules]
    for module in loaded:
        _attach(module)
    if len(loaded) < len(_HOSTS):
        sys.meta_path.insert(0, _Watcher())
