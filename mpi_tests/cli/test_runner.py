"""The runner that every command shares, through the commands of runner_probe.cpp."""
import os
import shutil
import signal
import subprocess
import sys

import pytest


@pytest.fixture
def probe(nnlod):
    nnlod.program = nnlod.program.with_name("test_runner_probe")
    if not nnlod.program.exists():
        pytest.skip(f"{nnlod.program} is not built")
    return nnlod


def test_the_summary_holds_results_options_warnings_and_every_ranks_phases(probe):
    job = probe("first", "--first.disk=2^4", "--quiet", "-no_such_option", "3", ranks=3)
    results = probe.results("first")
    assert results["nested"] == {"list": [0.5, None]}
    assert results["options"]["first.disk"] == "16"
    assert results["warnings"] == ['a "doubt"']
    assert {"rank0": 1, "rank2": 3}.items() <= results["seconds"].items() and results["seconds"]["total"] > 0
    assert job.stdout == ""
    assert job.stderr.count("doubt") == job.stderr.count("PETSc option") == job.stderr.count("-no_such") == 1


@pytest.mark.parametrize("failing, speaker", [("0 1 2", 0), ("1 2", 1)])
def test_a_failure_is_printed_once_and_never_hangs(probe, failing, speaker):
    job = probe("first", f"--first.failing={failing}", ranks=3, status=1, timeout=18)
    assert job.error == f"nnlod: error: rank {speaker} fails"
    assert ("MPI_ABORT" in job.stderr) <= (speaker != 0)


@pytest.mark.parametrize("arguments, message", [
    (["first", "--first.memory=1e15"], "1.03 PB of memory"),
    (["first", "--first.disk=1e17"], "100 PB of disk"),
    (["first", "--first.late_refusal=before"], "late"),
    (["first", "--output=/dev/null/out"], "/dev/null is a file"),
    (["first", "absent.ini"], "cannot read absent.ini"),
    (["first", "a.ini", "b.ini"], "one deck"),
    (["first", "--first.failing=1", "2"], "write the list in quotes"),
    (["first", "-options_file", "absent"], "cannot read absent"),
    (["frist"], "the nearest known one is first"),
    ([], "name a command"),
    (["second"], "no first.csv"),
    (["run"], "[first] [second]"),
    (["run", "--first.disk=1", "--second.refuse=true"], "command line: second.refuse = true: refused"),
])
def test_a_refusal_is_one_line_and_writes_nothing(probe, arguments, message):
    job = probe(*arguments, status=2)
    assert message in job.error and job.stderr == job.error + "\n"
    assert list(probe.folder.iterdir()) == []


def test_the_ranks_of_a_node_add_up(probe):
    assert "2.06 PB of memory on a node with 2 ranks" in probe.refused("first", "--first.memory=1e15", ranks=2)
    assert "warning" in probe("first", "--first.memory=1e15", "--ignore-estimates").stderr


def test_bad_input_after_a_write_is_no_refusal(probe):
    probe("first", "--first.late_refusal=after", status=1)


def test_a_dry_run_prints_a_deck_that_runs_the_same_stages(probe):
    printed = probe("run", "--first.disk=2e3", "--second.wait=no", "--dry-run").stdout
    assert "# disk: about 2 kB" in printed and "# memory" in printed and not probe.output.exists()
    (probe.folder / "resolved.ini").write_text(printed)
    probe("run", "resolved.ini")
    assert probe.results("run")["stages"] == ["first", "second"]
    assert probe.results("first")["options"]["first.disk"] == "2000"
    assert probe.results("second")["warnings"] == []


def test_a_running_job_keeps_its_folder_and_stops_on_a_signal(probe):
    job = probe.start("first", "--first.wait=true")
    job.wait_until((probe.output / "first.csv").exists)
    assert "another job" in probe.refused("second")
    job.signal_ranks(signal.SIGUSR1)
    job.wait(status=75)
    assert not (probe.output / "first.json").exists()


@pytest.mark.parametrize("command, status", [("second", -signal.SIGTERM), ("run", 75)])
def test_a_command_that_cannot_save_ends_at_once(probe, command, status):
    probe("first")
    job = probe.start(command, "--first.disk=1", "--second.wait=true")
    job.wait_until((probe.output / "second.csv").exists)
    job.signal_ranks(signal.SIGTERM)
    job.wait(status, timeout=10)


def test_a_signal_ends_work_that_never_looks_for_one(probe):
    job = probe.start("first", "--first.deaf=true", ranks=2)
    job.wait_until((probe.output / "first.csv").exists)
    job.signal_ranks(signal.SIGTERM)
    assert job.wait(75, timeout=30).stderr.count("stopped by SIGTERM") == 1


def test_a_hangup_stays_ignored_under_nohup(probe):
    job = probe.start("first", "--first.wait=true", preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN))
    job.wait_until((probe.output / "first.csv").exists)
    job.signal_ranks(signal.SIGHUP)
    with pytest.raises(subprocess.TimeoutExpired):
        job.process.wait(0.3)
    job.signal_ranks(signal.SIGINT)
    job.wait(75)


@pytest.mark.parametrize("skip, status", [("pytest.importorskip('absent_module')", 1),
                                          ("def test_b():\n    pytest.skip('no VTK')", 1),
                                          ("def test_b():\n    pytest.skip('this processor has no AMX')", 0)])
def test_ci_fails_on_an_unexpected_skip(tmp_path, repository, skip, status):
    folder = tmp_path / "mpi_tests/cli"
    folder.mkdir(parents=True)
    shutil.copy(repository / "mpi_tests/cli/conftest.py", folder)
    (folder / "test_skipping.py").write_text(f"import pytest\n{skip}\n")
    done = subprocess.run([sys.executable, "-m", "pytest", folder], capture_output=True, text=True,
                          env=os.environ | {"NNLOD_REQUIRE_ALL_TESTS": "1"})
    assert (done.returncode, done.stdout.count("UNEXPECTED SKIP")) == (status, status)


def test_the_wall_time_stops_a_command(probe):
    probe("first", "--first.wait=true", "--checkpoint.wall_time=0.05", status=75)


def test_a_blas_that_keeps_its_threads_is_named_once(nnlod):
    (nnlod.folder / "deck.ini").write_text("[mesh]\ncoarse = 4\n[sample]\n[ensemble]\nsamples = 2\n")
    many = {name: "2" for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "BLIS_NUM_THREADS", "MKL_NUM_THREADS")}
    assert "thread" not in nnlod("run", "deck.ini", env=many).stderr
    library = nnlod.program.with_name("test_threaded_blas.so")
    job = nnlod("run", "deck.ini", "--overwrite", ranks=2,
                env={"LD_PRELOAD": str(library), "ASAN_OPTIONS": "detect_leaks=0:verify_asan_link_order=0"})
    assert job.stderr.count(f"{library.name}) cannot be held to one thread") == 1
