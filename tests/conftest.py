import os

import pytest


@pytest.fixture(scope="session", autouse=True)
def own_folders(tmp_path_factory):
    """The tests share one fresh cache, and never see the user's cache or references."""
    base = tmp_path_factory.getbasetemp()
    shared = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XCVIZ_CACHE", str(shared / "cache"))
        patch.setenv("XCVIZ_DATA", str(base / "no-data"))
        patch.setenv("OMP_NUM_THREADS", "1")
        yield


def pytest_collection_modifyitems(items):
    """The long files go first, so that the workers finish together."""
    long = ("test_dashboard", "test_jobs", "test_notebooks", "test_wavefunction")
    items.sort(key=lambda item: item.path.stem not in long)
