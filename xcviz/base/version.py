"""The installed version."""

from importlib.metadata import PackageNotFoundError, version

try:
    VERSION = version("xcviz")
except PackageNotFoundError:
    VERSION = "unknown"

__version__ = VERSION
