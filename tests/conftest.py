import compileall
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=60, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_configure(config):
    """Under PYTHONDONTWRITEBYTECODE, every command and lab that a test starts would compile the package anew."""
    if not hasattr(config, "workerinput"):
        compileall.compile_dir(config.rootpath / "scapy_atmmpls", quiet=2)


@pytest.fixture(scope="session", autouse=True)
def run_folder(tmp_path_factory):
    """The tests' labs are kept apart from the user's and from other workers', and none is left running."""
    folder = os.environ["ATMMPLS_RUN"] = str(tmp_path_factory.mktemp("run"))
    yield folder
    if any(Path(folder).iterdir()):
        from scapy_atmmpls.lab.live.lab import Lab

        for name in Lab.running():
            Lab.attach(name).down()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """In CI a skipped test is a failure."""
    report = yield
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr[2]}"
    return report
