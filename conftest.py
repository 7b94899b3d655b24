"""The `backend` fixture, which runs a test on each array library and path."""

import pytest

from tests.support import gpu_simulator, reference_data
from tests.support.backends import SIMULATED, default_backends, install_simulator, open_backend

pytest_plugins = ["tests.support.must_run"]


def pytest_addoption(parser):
    parser.addoption(
        "--backend",
        action="append",
        help="run only the tests that take a backend, on this one; may be repeated",
    )


def pytest_configure(config):
    # Before any test module imports CuPy. If this fails, so does the run.
    for name in config.getoption("backend") or ():
        if name in SIMULATED:
            install_simulator(name)


def pytest_generate_tests(metafunc):
    if "backend" in metafunc.fixturenames:
        names = metafunc.config.getoption("backend") or default_backends()
        if metafunc.definition.get_closest_marker("cuda"):
            names = [name for name in names if name in ("cupy", *SIMULATED)]
        if not metafunc.definition.get_closest_marker("sanitize"):
            names = [name for name in names if name != "sanitized"]
        metafunc.parametrize("backend", names, indirect=True)


def pytest_collection_modifyitems(config, items):
    def wanted(item):
        if "backend" not in getattr(item, "fixturenames", ()):
            return not config.getoption("backend")
        return isinstance(item.callspec.params["backend"], str)  # or there is none to run it on

    items[:] = filter(wanted, items)


def pytest_runtest_setup(item):
    if item.get_closest_marker("reference_data"):
        reference_data.skip_if_absent()


@pytest.fixture
def backend(request, monkeypatch):
    return open_backend(request.param, monkeypatch)


@pytest.fixture
def machine(backend):
    """The simulated GPUs, with their settings and their log."""
    if backend.name not in SIMULATED:
        pytest.skip("needs --backend simulated")
    return gpu_simulator.machine
