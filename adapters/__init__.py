"""gridmend's links to the outside. Only the names in `__all__` are public."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from adapters.files.networks.folder import load_network

__all__ = ["load_network"]


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the dashboard and `--help` start without loading numba.
    if name == "load_network":
        from adapters.files.networks.folder import load_network

        return load_network
    raise AttributeError(f"module 'adapters' has no attribute {name!r}")
