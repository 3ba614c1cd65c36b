"""Programs and processes that the tests of real devices rely on."""

import os
import shutil
import sys
import time

import psutil
import pytest


def require(*programs):
    """Skip where a program is missing; in CI, fail."""
    missing = [name for name in programs if sys.platform != "linux" or not shutil.which(name)]
    if missing:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"needs Linux with {', '.join(missing)}")


def wait_for(condition, what, timeout_s=60):
    """Returns the condition's first true value."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"waited {timeout_s} s for {what}"
        time.sleep(0.01)
    return value


def running(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def descendant(pid, word):
    """The living process below this one that has `word` in its command line, or None."""
    for process in psutil.Process(pid).children(recursive=True):
        try:
            if running(process) and word in " ".join(process.cmdline()):
                return process
        except psutil.NoSuchProcess:
            continue
    return None
