"""Fixtures that run the real program. NNLOD_PROGRAM names it; the default is build/bin/nnlod."""
import contextlib
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PROGRAM = Path(os.environ.get("NNLOD_PROGRAM", ROOT / "build/bin/nnlod")).resolve()
# The Python package of that build, or else the checkout's, which lacks the compiled module.
PACKAGE_PATH = [str(PROGRAM.parents[1] / "python"), str(ROOT / "api/python")]
sys.path[:0] = PACKAGE_PATH

# Lets MPI start quickly, as root, without ssh, and on more ranks than cores.
LAUNCH_ENVIRONMENT = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_pml": "ob1",
    "OMPI_MCA_btl": "self,vader",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "OMPI_MCA_mpi_yield_when_idle": "1",
    "OMPI_MCA_plm_rsh_agent": "false",
    "OMPI_MCA_ess_singleton_isolated": "1",
    "OMPI_MCA_odls_base_sigkill_timeout": "0",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
}

# What no installation can mend: the processor, the user's rights, limits that the libraries cannot run under,
# and data that is no part of the project. The tests under Slurm have a run of their own.
EXPECTED_SKIPS = re.compile(r"this processor|is not allowed here|under (a|this) limit|under a memory limit|"
                            r"/shared\b.* is absent|tools/test_slurm\.sh")


def pytest_configure(config):
    config.addinivalue_line("markers", "long: a longer suite, which ctest and CI leave out")


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session):
    """With NNLOD_REQUIRE_ALL_TESTS, as in CI, a test that lacks something installable fails the run."""
    if not os.environ.get("NNLOD_REQUIRE_ALL_TESTS"):
        return
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    for report in reporter.stats.get("skipped", []):
        if not EXPECTED_SKIPS.search(report.longrepr[2]):
            reporter.write_line(f"\nUNEXPECTED SKIP {report.nodeid}: {report.longrepr[2]}")
            session.exitstatus = pytest.ExitCode.TESTS_FAILED


def children_of(pid):
    children = []
    for path in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            children += [int(child) for child in path.read_text().split()]
    return children


def name_of(pid):
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/comm").read_text()
    return ""


def state_of(pid):
    """T if it is stopped, and Z if it has ended."""
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    return "Z"


class Job:
    """One call of the program. After `wait` it has `returncode`, `stdout` and `stderr`."""

    def __init__(self, command, ranks, folder, environment, **popen_options):
        self.command = command
        self.ranks = ranks
        # Open MPI 4 gives all jobs without a launcher one session folder, and they remove it under each other.
        self.session = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        environment = environment | {"OMPI_MCA_orte_tmpdir_base": self.session.name}
        self.process = subprocess.Popen(
            command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
            stderr=subprocess.PIPE, encoding="utf-8", errors="replace", **popen_options)

    def rank_pids(self):
        """The process ids of the ranks that have started."""
        if self.ranks == 1:
            return [self.process.pid]
        # Until a child has become the program, its signals reach the launcher's handlers.
        started = [child for child in children_of(self.process.pid) if name_of(child) != name_of(self.process.pid)]
        # MPICH's launcher puts a proxy between itself and the ranks.
        return sorted(rank for child in started
                      for rank in (children_of(child) if name_of(child).startswith("hydra") else [child]))

    def signal_ranks(self, number):
        """Signals every rank directly, as srun does."""
        for pid in self.rank_pids():
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, number)

    def pause_when(self, condition):
        """Leaves the ranks standing still. They run only between the looks, so that a fast job cannot end unseen."""
        def holds_in_a_pause():
            self.signal_ranks(signal.SIGSTOP)
            # A system call in progress, such as a write, outlasts the signal.
            self.wait_until(lambda: all(state_of(pid) == "T" for pid in self.rank_pids()), interval=0.0005)
            holds = condition()
            if not holds:
                self.signal_ranks(signal.SIGCONT)
            return holds

        self.wait_until(lambda: len(self.rank_pids()) == self.ranks)
        self.wait_until(holds_in_a_pause, interval=0.005)

    def kill(self):
        """Kills the ranks and their launcher."""
        if self.process.poll() is None:
            self.signal_ranks(signal.SIGKILL)
            self.process.kill()

    def wait_until(self, condition, timeout=60, interval=0.01):
        """Fails if the job ends or the time passes before `condition()` holds."""
        deadline = time.monotonic() + timeout
        while not condition():
            if self.process.poll() is not None:
                pytest.fail(f"ended early, with {self.process.returncode}: {self.process.communicate()[1]}")
            assert time.monotonic() < deadline, f"waited {timeout} s in vain for {self.command}"
            time.sleep(interval)

    def wait(self, status=0, timeout=120):
        """Fails on a hang, and on another exit status unless `status` is None."""
        try:
            self.stdout, self.stderr = self.process.communicate(timeout=timeout)
        except subprocess.TimeoutExpired:
            # After a rank is killed, Open MPI 4.1's mpirun now and then deadlocks although all ranks have ended.
            is_launcher_alone = status is None and all(state_of(pid) == "Z" for pid in self.rank_pids())
            self.kill()
            if not is_launcher_alone:
                pytest.fail(f"no end within {timeout} s: {self.command}")
            self.stdout, self.stderr = self.process.communicate()
        self.returncode = self.process.returncode
        assert status in (None, self.returncode), f"{self.command} gave {self.returncode}: {self.stderr}"
        return self

    @property
    def error(self):
        """The error line, of which there must be exactly one."""
        lines = [line for line in self.stderr.splitlines() if line.startswith("nnlod: error: ")]
        assert len(lines) == 1, self.stderr
        return lines[0]


class Runner:
    """Runs the program in `folder`, so that results go to `output` unless --output says otherwise."""

    def __init__(self, folder, program=PROGRAM):
        self.folder = folder
        self.program = program
        self.output = folder / "nnlod-out"
        self.jobs = []

    def start(self, *arguments, ranks=1, env=None, **popen_options):
        """Starts a job in the background. One rank runs without a launcher."""
        launcher = [os.environ.get("NNLOD_MPIEXEC", "mpirun"), "-n", str(ranks)] if ranks > 1 else []
        command = [*launcher, str(self.program), *map(str, arguments)]
        environment = LAUNCH_ENVIRONMENT | dict(os.environ) | (env or {})
        self.jobs.append(Job(command, ranks, self.folder, environment, **popen_options))
        return self.jobs[-1]

    def __call__(self, *arguments, status=0, timeout=120, **options):
        return self.start(*arguments, **options).wait(status, timeout)

    def refused(self, *arguments, **options):
        """The error line of a call that must end with status 2."""
        return self(*arguments, status=2, **options).error

    def results(self, command, output="nnlod-out"):
        return json.loads((self.folder / output / f"{command}.json").read_text())

    def close(self):
        for job in self.jobs:
            job.kill()
            job.process.wait()
            job.session.cleanup()


@pytest.fixture
def nnlod(tmp_path):
    with contextlib.closing(Runner(tmp_path)) as runner:
        yield runner


@pytest.fixture(scope="module")
def module_nnlod(tmp_path_factory):
    """For results that the tests of a file share."""
    with contextlib.closing(Runner(tmp_path_factory.mktemp("module"))) as runner:
        yield runner


@pytest.fixture
def repository():
    return ROOT


@pytest.fixture
def shared():
    """The folder of public data and reference answers beside the checkout."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip(f"{folder} is absent")
    return folder
