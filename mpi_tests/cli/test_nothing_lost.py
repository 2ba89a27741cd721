"""Real processes that are signalled, killed, or starved of disk."""
import itertools
import os
import random
import resource
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
import pytest

from small_runs import SMALL, arrays, assert_same, committed

OFTEN = "--checkpoint.interval=0.02"
DATASET = ["generate", *SMALL, "--generate.samples=40"]
# The command, its file, and the attribute that counts its progress.
WORK = {
    "generate": (["generate", *SMALL, "--generate.samples=4000"], "dataset.h5", "samples"),
    "ensemble": (["ensemble", *SMALL, "--ensemble.samples=4000", "--ensemble.save=solutions"],
                 "ensemble.h5", "samples"),
    "levels": (["ensemble", *SMALL, "--ensemble.levels=fem:1 fem", "--ensemble.tolerance=4e-3"],
               "ensemble.h5", "samples"),
    "train": (["train", *SMALL, "--train.dataset=data/dataset.h5", "--train.epochs=6"], "model.h5", "epochs"),
}


@pytest.fixture(scope="module")
def uninterrupted(module_nnlod):
    """Gives the file of an undisturbed run on two ranks, and the seconds that it took."""
    module_nnlod(*DATASET, "--output=data")
    done = {}

    def result(name):
        command, file, _ = WORK[name]
        if name not in done:
            start = time.monotonic()
            module_nnlod(*command, OFTEN, f"--output={name}", ranks=2)
            done[name] = time.monotonic() - start
        return module_nnlod.folder / name / file, done[name]

    return result


def finish_and_compare(nnlod, name, output, expected):
    command, file, _ = WORK[name]
    nnlod(*command, f"--output={output}", ranks=2 if name == "train" else 3)
    if name == "train":
        np.testing.assert_equal(*({key: values for key, values in arrays(path).items() if "seconds" not in key}
                                  for path in (output / file, expected)))
    else:
        assert_same(output / file, expected)


def kill_at_random(nnlod, uninterrupted, name, kills, seed):
    """Kills the job or one rank again and again. Whenever a run gets through, it starts on a new folder."""
    command, file, counter = WORK[name]
    expected, seconds = uninterrupted(name)
    chance = random.Random(seed)
    while kills > 0:
        output = Path(tempfile.mkdtemp(dir=nnlod.folder))
        progress = 0
        while kills > 0:
            job = nnlod.start(*command, OFTEN, f"--output={output}", ranks=2)
            job.wait_until(lambda: len(job.rank_pids()) == 2)
            time.sleep(chance.uniform(0, 0.7 * seconds))
            victims = job.rank_pids()
            if chance.random() < 0.5 or not victims:
                job.kill()
            else:
                subprocess.run(["kill", "-9", str(chance.choice(victims))], capture_output=True)
            if job.wait(None, timeout=30).returncode == 0:
                break
            kills -= 1
            if (output / file).exists():
                nnlod("info", output / file)
            assert committed(output / file, counter) >= progress
            progress = committed(output / file, counter)
        finish_and_compare(nnlod, name, output, expected)


@pytest.mark.parametrize("name", ["generate", "ensemble", "train"])
def test_a_few_kills_lose_nothing(module_nnlod, uninterrupted, name):
    kill_at_random(module_nnlod, uninterrupted, name, 2, seed=1)


@pytest.mark.long
@pytest.mark.parametrize("name, kills", [("generate", 15), ("ensemble", 15), ("levels", 10), ("train", 10)])
def test_fifty_kills_lose_nothing(module_nnlod, uninterrupted, name, kills):
    kill_at_random(module_nnlod, uninterrupted, name, kills, seed=2)


@pytest.mark.parametrize("name, number", [("generate", signal.SIGUSR1), ("ensemble", signal.SIGTERM)])
def test_a_signal_saves_the_work_and_a_second_job_is_refused(nnlod, name, number):
    command, file, _ = WORK[name]
    job = nnlod.start(*(key.replace("=4000", "=100000") for key in command), OFTEN, ranks=2)
    job.pause_when(lambda: committed(nnlod.output / file) > 0)
    assert "another job" in nnlod.refused(*command)
    os.kill(job.rank_pids()[1], number)
    job.signal_ranks(signal.SIGCONT)
    message = job.wait(75).stderr
    assert f"stopped by {number.name} with {committed(nnlod.output / file)} " in message
    assert "unfinished" in nnlod("info", nnlod.output / file).stdout


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGHUP])
@pytest.mark.parametrize("ranks", [1, 2])
def test_an_interrupt_or_a_hangup_commits(nnlod, number, ranks):
    """The signal goes to the launcher, as from a terminal. No commit is due by itself.

    The launcher passes it on after a second, so the job must last far longer than that on any processor.
    """
    job = nnlod.start("generate", *SMALL, "--mesh.refine=16", "--generate.samples=1e5", "--checkpoint.interval=1e6",
                      ranks=ranks, env={"OMPI_MCA_odls_base_sigkill_timeout": "1"})
    file = nnlod.output / "dataset.h5"

    def has_written_a_round():
        with h5py.File(file, locking=False) as stored:
            return stored["sample_index"][1] == 1

    job.wait_until(lambda: file.exists() and has_written_a_round())
    assert committed(file) == 0
    job.process.send_signal(number)
    job.wait(75 if ranks == 1 else None)
    assert 0 < committed(file) < 1e5


def test_ranks_that_outlive_their_launcher_do_not_block_the_next_job(nnlod):
    job = nnlod.start("ensemble", *SMALL, "--ensemble.samples=1e5", OFTEN, ranks=2)
    job.wait_until(lambda: committed(nnlod.output / "ensemble.h5") > 0)
    job.process.kill()
    nnlod("ensemble", *SMALL, "--ensemble.samples=1")


def test_the_wall_time_limit_stops_a_run_that_then_continues(nnlod, uninterrupted):
    expected, _ = uninterrupted("ensemble")
    # The time of the solves alone, since MPI may take far longer to start.
    seconds = nnlod.results("ensemble", expected.parent)["seconds"]["fem"]
    job = nnlod(*WORK["ensemble"][0], f"--checkpoint.wall_time={seconds / 2}", status=75)
    assert "wall-time limit" in job.stderr
    finish_and_compare(nnlod, "ensemble", nnlod.output, expected)


@pytest.mark.parametrize("name", ["generate", "ensemble"])
def test_a_file_that_cannot_grow_keeps_its_samples(nnlod, uninterrupted, name):
    command, file, _ = WORK[name]
    nnlod(*(key.replace("=4000", "=10") for key in command))
    # Keeps Open MPI from making large files of its own.
    limited = {"env": {"PMIX_MCA_gds": "hash", "OMPI_MCA_btl": "self"},
               "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))}
    if nnlod("--version", status=None, **limited).returncode == -signal.SIGXFSZ:
        pytest.skip("this MPI cannot start under a limit on file sizes")
    job = nnlod(*command, OFTEN, status=1, **limited)
    assert "File too large" in job.error
    assert 10 <= committed(nnlod.output / file) < 4000
    finish_and_compare(nnlod, name, nnlod.output, uninterrupted(name)[0])


@pytest.fixture
def small_disk(tmp_path):
    folder = tmp_path / "disk"
    folder.mkdir()
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=24m", "tmpfs", folder], capture_output=True).returncode:
        pytest.skip("mounting a small file system is not allowed here")
    yield folder
    subprocess.run(["umount", "--lazy", folder], check=True)


@pytest.mark.parametrize("name, reserved, ranks", [
    ("generate", False, 2), ("ensemble", False, 2), ("generate", True, 2),
    pytest.param("generate", False, 1, marks=pytest.mark.long)])
def test_a_disk_that_fills_up_midway(nnlod, uninterrupted, small_disk, name, reserved, ranks):
    """A dataset gets through on its reserved space. A hole imitates a file system that reserves none."""
    command, file, _ = WORK[name]
    output = small_disk / "out"
    too_many = [key.replace("=4000", "=4e6") for key in command]
    assert "of disk space" in nnlod.refused(*too_many, f"--output={output}")
    job = nnlod.start(*command, OFTEN, f"--output={output}", ranks=ranks)
    job.pause_when(lambda: committed(output / file) > 0)
    saved = committed(output / file)
    if name == "generate" and not reserved:
        tail = (output / file).stat().st_size - 2**19
        subprocess.run(["fallocate", "--punch-hole", f"--offset={tail}", "--length=512K", output / file], check=True)
    with open(small_disk / "filler", "wb") as filler:
        os.posix_fallocate(filler.fileno(), 0, shutil.disk_usage(small_disk).free - 16384)
    job.signal_ranks(signal.SIGCONT)
    job.wait(0 if reserved else 1, timeout=30)
    assert reserved or "free space" in job.error
    assert committed(output / file) >= saved
    (small_disk / "filler").unlink()
    finish_and_compare(nnlod, name, output, uninterrupted(name)[0])


def failed_writes():
    quick = [("sample", 3, "ompio"), ("generate", 4, "ompio"), ("solve", 3, "ompio"), ("sample", 1, "romio")]
    every = itertools.product(["sample", "generate", "solve"], [1, 2, 3, 4], ["ompio", "romio"])
    return [pytest.param(*one, marks=() if one in quick else pytest.mark.long) for one in every]


@pytest.mark.parametrize("command, ranks, library", failed_writes())
def test_only_rows_that_reached_the_disk_count(nnlod, small_disk, command, ranks, library):
    """The folder's name also has what ROMIO and Windows take for separators."""
    output = small_disk / "a:b\\c"
    file = output / {"sample": "fields.h5", "generate": "dataset.h5", "solve": "solution.h5"}[command]
    arguments = [command, *SMALL, "--mesh.cells=24 16", f"--{command}.samples=120", "--ignore-estimates"]
    arguments.remove("--mesh.cells=6 4")
    environment = {"OMPI_MCA_io": "ompio" if library == "ompio" else "^ompio",
                   "ASAN_OPTIONS": "detect_leaks=0:verify_asan_link_order=0",
                   "LD_PRELOAD": str(nnlod.program.with_name("test_no_fallocate.so"))}
    with open(small_disk / "filler", "wb") as filler:
        os.posix_fallocate(filler.fileno(), 0, shutil.disk_usage(small_disk).free - 200_000)
    job = nnlod(*arguments, f"--output={output}", ranks=ranks, env=environment, status=1, timeout=30)
    assert "free space" in job.error
    assert committed(file) < 120
    assert "unfinished" in nnlod("info", file).stdout
    (small_disk / "filler").unlink()
    nnlod(*arguments, f"--output={output}", ranks=ranks, env=environment)
    nnlod(*arguments)
    assert_same(file, nnlod.output / file.name)


def test_a_backslash_in_the_output_folder_stays(nnlod):
    nnlod("run", *SMALL, "--generate.samples=3", "--train.epochs=1", "--output=a\\b")
    assert [path.name for path in nnlod.folder.iterdir()] == ["a\\b"]
    assert nnlod.results("train", "a\\b")["options"]["train.dataset"].strip('"').endswith("/a\\b/dataset.h5")


@pytest.mark.parametrize("megabytes, options", [
    (330, []), (900, ["-fine_pc_type", "hypre"]), (1000, ["-fine_pc_type", "lu"]),
    *(pytest.param(megabytes, ["-fine_pc_type", "lu", "-fine_pc_factor_mat_solver_type", package],
                   marks=pytest.mark.long) for package in ("superlu", "umfpack") for megabytes in (800, 1000))])
def test_a_lack_of_memory_is_named_wherever_it_strikes(nnlod, megabytes, options):
    if b"libasan" in nnlod.program.read_bytes():
        pytest.skip("the sanitizer cannot run under a limit on addresses")

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20, megabytes << 20))

    if nnlod("--version", status=None, preexec_fn=limit).returncode != 0:
        pytest.skip("these libraries cannot be loaded under this limit")
    # Another BLAS may reserve so much less that the solve fits.
    for megabytes in range(megabytes, 200, -100):
        job = nnlod("ensemble", "--ensemble.methods=fem", "--ensemble.samples=1", "--ensemble.max_failures=1",
                    "--mesh.coarse=32 32", "--mesh.cells=256 256", "--ignore-estimates", "--overwrite", *options,
                    status=None, timeout=60, preexec_fn=limit)
        if job.returncode != 0:
            break
    assert job.returncode == 1 and "out of memory" in job.error


def test_an_unwritable_folder_is_refused(nnlod, small_disk):
    subprocess.run(["mount", "-o", "remount,ro", small_disk], check=True)
    assert "Read-only" in nnlod.refused(*DATASET, f"--output={small_disk / 'out'}", ranks=2)


def damage(path, how):
    content = bytearray(path.read_bytes())
    middle = len(content) // 2
    if how == "truncated":
        del content[middle:]
    else:
        content[middle:middle + 64] = b"\x55" * 64
    path.write_bytes(content)


@pytest.mark.parametrize("how", ["truncated", "damaged"])
def test_damaged_files_are_refused_by_all_that_read_them(nnlod, uninterrupted, how):
    model = uninterrupted("train")[0]
    shutil.copytree(model.parents[1] / "data", nnlod.folder / "data")
    for source, folder in ((model, "model"), (uninterrupted("ensemble")[0], "part")):
        shutil.copytree(source.parent, nnlod.folder / folder)
    for path in ("data/dataset.h5", "model/model.h5", "part/ensemble.h5"):
        damage(nnlod.folder / path, how)
        assert f"h5 is {how}" in nnlod.refused("info", path)
    assert f"h5 is {how}" in nnlod.refused(*DATASET, "--output=data", ranks=2)
    assert f"h5 is {how}" in nnlod.refused(*WORK["train"][0], ranks=2)
    by_network = ["--ensemble.methods=nn", "--network.model=model/model.h5"]
    assert f"h5 is {how}" in nnlod.refused("ensemble", *SMALL, *by_network)
    assert f"h5 is {how}" in nnlod.refused(*WORK["ensemble"][0], "--output=part")
    assert f"h5 is {how}" in nnlod.refused("merge", "part")


def test_info_compares_a_model_with_its_hash(nnlod, repository):
    shutil.copy(repository / "mpi_tests/released/c351144/run/model.h5", nnlod.folder)
    with h5py.File(nnlod.folder / "model.h5", "r+") as file:
        file["weights/head.last.bias"][...] += 1e-4
    assert "does not match its checksum" in nnlod.refused("info", "model.h5")


@pytest.mark.parametrize("file, array", [
    ("run/fields.h5", "log_coefficient"), ("run/dataset.h5", "local_matrices"), ("run/solution.h5", "nn/u"),
    ("site/upscaled.h5", "permeability")])
def test_info_finds_one_changed_number_of_a_sample(nnlod, repository, file, array):
    shutil.copy(repository / "mpi_tests/released/c351144" / file, nnlod.folder / "file.h5")
    with h5py.File(nnlod.folder / "file.h5", "r+") as stored:
        stored[array][(1,) + (0,) * (stored[array].ndim - 1)] = 7
    assert f"row 1 of /{array}" in nnlod.refused("info", "file.h5")


GRID = "PERMX\n1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 /\n"
UPSCALE = ["upscale", "--mesh.cells=4 4", "--upscale.blocks=1 1", "--output=out"]


@pytest.mark.parametrize("overwrite", [[], ["--overwrite"]])
@pytest.mark.parametrize("way", ["name", "symbolic link", "hard link", "include", "mask", "summary", "draft", "deck"])
def test_no_command_replaces_a_file_that_it_reads(nnlod, way, overwrite):
    name = {"summary": "upscale.json", "draft": "upscaled.h5.part", "deck": "upscaled.xdmf"}.get(way)
    precious = nnlod.folder / "out" / (name or "upscaled-0.grdecl")
    precious.parent.mkdir()
    text = {"deck": "[field]\nseed = 1\n", "mask": "ACTNUM\n16*1 /\n"}.get(way, GRID)
    precious.write_text(text)
    other = nnlod.folder / "other.grdecl"
    if way == "include":
        other.write_text(f"INCLUDE\n'out/{precious.name}' /\n")
    elif way.endswith("link"):
        (other.symlink_to if way == "symbolic link" else other.hardlink_to)(precious)
    naming = {"deck": precious, "mask": f"--mesh.active={precious}"}
    argument = naming.get(way, f"--field.file={other if other.exists() else precious}")
    assert "which it reads" in nnlod.refused(*UPSCALE, argument, *overwrite)
    assert precious.read_text() == text and list(precious.parent.iterdir()) == [precious]


def test_an_ensemble_does_not_replace_the_one_whose_plan_it_takes(nnlod):
    command = ["ensemble", *SMALL, "--ensemble.levels=fem:1 fem", "--ensemble.samples=2"]
    nnlod(*command)
    before = (nnlod.output / "ensemble.h5").read_bytes()
    nnlod.refused(*command, "--ensemble.plan=nnlod-out", "--overwrite")
    assert (nnlod.output / "ensemble.h5").read_bytes() == before


def test_no_stage_replaces_what_another_reads(nnlod):
    nnlod("sample", *SMALL)
    before = (nnlod.output / "fields.h5").read_bytes()
    stages = ["run", *SMALL, "--sample.samples=1", "--solve.field.file=nnlod-out/fields.h5",
              "--solve.field.values=log"]
    assert "which it reads" in nnlod.refused(*stages, "--overwrite", ranks=2)
    nnlod(*stages)
    assert (nnlod.output / "fields.h5").read_bytes() == before
