"""A pytest plugin that counts skipped tests by reason, and in CI fails those that lack something CI must have.

A test only has to name what is missing in its reason for skipping, as "OPM Flow is not installed" does.
"""

import os
from collections import Counter
from pathlib import Path

import pytest

PROGRAMS = ("OPM Flow", "MODFLOW", "SLURM", "Chromium", "PETSc", "mpiexec", "Open MPI", "namespaces")


def data_folders(config):
    """Where the data sets may be. Tests read from the first."""
    beside_the_checkout = config.rootpath.parent / "shared" / "data"
    return [Path(os.environ.get("FOREBAY_DATA", beside_the_checkout)), beside_the_checkout]


def required(config):
    """The words that a reason for skipping may not hold."""
    if os.environ.get("CI", "").lower() in ("", "0", "false"):
        return ()
    has_data = any(folder.is_dir() for folder in data_folders(config))
    return (*PROGRAMS, "FOREBAY_DATA") if has_data else PROGRAMS


def reason_of(report):
    _path, _line, message = report.longrepr
    return message.removeprefix("Skipped: ")


def fail_if_required(report, config):
    if report.skipped and not hasattr(report, "wasxfail"):
        reason = reason_of(report)
        if any(word in reason for word in required(config)):
            report.outcome = "failed"
            report.longrepr = f"CI may not skip this: {reason}"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    return fail_if_required((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    """For a module that skips as a whole."""
    return fail_if_required((yield), collector.config)


@pytest.hookimpl(wrapper=True, tryfirst=True)  # outermost, so that only pytest's closing line comes after it
def pytest_terminal_summary(terminalreporter):
    yield
    reasons = Counter(map(reason_of, terminalreporter.stats.get("skipped", [])))
    terminalreporter.section(f"skipped tests: {reasons.total()}")
    for reason, count in reasons.most_common():
        terminalreporter.line(f"{count:4}  {reason}")
