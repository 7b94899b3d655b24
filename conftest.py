"""The `backend` fixture, which runs a test on each array library and path."""

import pytest

from tests.support.backends import DEFAULT_BACKENDS, open_backend


def pytest_addoption(parser):
    parser.addoption(
        "--backend",
        action="append",
        help=f"run on this backend alone; may be repeated (default: {' '.join(DEFAULT_BACKENDS)})",
    )


def pytest_generate_tests(metafunc):
    if "backend" in metafunc.fixturenames:
        names = metafunc.config.getoption("backend") or DEFAULT_BACKENDS
        metafunc.parametrize("backend", names, indirect=True)


@pytest.fixture
def backend(request, monkeypatch):
    with open_backend(request.param, monkeypatch) as opened:
        yield opened
