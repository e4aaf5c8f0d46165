"""Fixtures for all tests."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from seiscore._kernels.simd import supported_levels

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

# A shell's background job ignores Ctrl-C, and the programs that we start and interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)  # before `-m` chooses
def pytest_collection_modifyitems(items):
    """Marks the tests that need Chromium, which all get it through the fixture `windows`."""
    for item in items:
        if "windows" in item.fixturenames:
            item.add_marker(pytest.mark.system)


@pytest.fixture(params=supported_levels())
def level(request, monkeypatch):
    """Runs a test once at each vector level that this machine has."""
    monkeypatch.setenv("SEISCORE_SIMD", request.param)
    return request.param


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, for tests marked `data`."""
    folder = os.environ.get("SEISCORE_DATA")
    if not folder:
        pytest.fail("set SEISCORE_DATA to the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def seiscore():
    """Runs the real command, checks its exit status, and returns the finished process with text output."""

    def run(*arguments, status=0, stdin=b"", cwd=None):
        command = [sys.executable, "-m", "seiscore", *map(str, arguments)]
        done = subprocess.run(command, input=stdin, capture_output=True, cwd=cwd, timeout=240)
        done.raw = done.stdout
        done.stdout, done.stderr = done.stdout.decode(errors="replace"), done.stderr.decode(errors="replace")
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return done

    return run
