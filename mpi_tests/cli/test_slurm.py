"""The job scripts under a real Slurm. tools/test_slurm.sh starts one and runs this file."""
import os
import re
import subprocess
import time

import h5py
import numpy as np
import pytest

pytestmark = pytest.mark.skipif("NNLOD_TEST_SLURM" not in os.environ, reason="run tools/test_slurm.sh")

MESH = "[mesh]\ncoarse = 4 4\ncells = 16 16\nrefine = 1\n[lod]\nlayers = 1\n"
PIPELINE = MESH + """
[field]
correlation_length = 0.1
[generate]
samples = 11
[train]
epochs = 2
[ensemble]
samples = 9
methods = lod nn
"""
ENDLESS = MESH + "[ensemble]\nsamples = 2e7\n[checkpoint]\ninterval = 0.2\n"
ON_BOTH_NODES = "options_all=(--nodes=2)"


def wait_until(condition, timeout=90):
    deadline = time.monotonic() + timeout
    while not condition():
        assert time.monotonic() < deadline, slurm("scontrol", "show", "job")
        time.sleep(0.2)


def slurm(*command):
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def queue(*options):
    return slurm("squeue", "--noheader", "--array", "--format=%i", *options).split()


def second_node(action):
    slurm(os.environ["NNLOD_TEST_SLURM"] + "/node1", action)


def read(path, name):
    with h5py.File(path) as file:
        return file[name][()]


def samples_in(path):
    try:
        with h5py.File(path, locking=False) as file:
            return int(file.attrs["samples"])
    except (OSError, KeyError):
        return 0


class Cluster:
    def __init__(self, runner, scripts):
        self.scripts = scripts
        self.folder = runner.folder
        self.deck = self.folder / "a deck.ini"
        self.output = self.folder / "résultats 100%j"
        self.site = self.folder / "site.sh"
        self.site.write_text(f"program='{runner.program}'\npartition=test\n")
        for kind in ("run", "generate", "train", "ensemble"):
            self.configure(f"options_{kind}=(--ntasks=2 --time=10)")

    def configure(self, line):
        self.site.write_text(self.site.read_text() + line + "\n")

    def call(self, *command, **environment):
        return subprocess.run([*map(str, command), f"--output={self.output.name}"], cwd=self.folder,
                              capture_output=True, text=True,
                              env=os.environ | {"NNLOD_SITE": str(self.site)} | environment)

    def try_submit(self, what, *options):
        return self.call(self.scripts / "submit.sh", what, self.deck.name, *options)

    def submit(self, what, *options):
        """The jobs' numbers by name."""
        result = self.try_submit(what, *options)
        assert result.returncode == 0, result.stderr
        return dict(line.split() for line in result.stdout.splitlines())

    def log(self):
        return "".join(path.read_text() for path in sorted(self.output.glob("logs/*")))

    def end_states(self, jobs):
        wait_until(lambda: not slurm("squeue", "--noheader"), timeout=240)
        states = slurm("squeue", "--noheader", "--states=all", "--format=%T", "--jobs", ",".join(jobs))
        return set(states.split())

    def finish(self, jobs):
        assert self.end_states(jobs.values()) == {"COMPLETED"}, self.log() + slurm("scontrol", "show", "job")


@pytest.fixture
def cluster(nnlod, repository):
    yield Cluster(nnlod, repository / "job_scripts")
    slurm("scancel", "--partition=test")
    wait_until(lambda: not slurm("squeue", "--noheader"))


def assert_same_statistics(found, expected, methods):
    for method in methods:
        for name in (f"{method}/mean", f"{method}/variance"):
            np.testing.assert_allclose(read(found, name), read(expected, name),
                                       rtol=1e-4 if method == "nn" else 1e-9)


def test_a_chain_gives_the_results_of_one_process(cluster, nnlod):
    cluster.deck.write_text(PIPELINE)
    cluster.configure(ON_BOTH_NODES)
    jobs = cluster.submit("chain", "--shards=2", "--parts=2")
    assert list(jobs) == ["generate", "train", "ensemble", "merge"]
    cluster.finish(jobs)

    nnlod("generate", cluster.deck)
    nnlod("ensemble", cluster.deck, f"--network.model={cluster.output}/model.h5")
    folders = nnlod.output, cluster.output / "shards/0-4", cluster.output / "shards/5-10"
    whole, *shards = (read(folder / "dataset.h5", "local_matrices") for folder in folders)
    np.testing.assert_allclose(np.concatenate(shards), whole, atol=1e-12)
    assert nnlod.results("evaluate", cluster.output)["loss"] > 0
    assert samples_in(cluster.output / "ensemble.h5") == 9
    assert_same_statistics(cluster.output / "ensemble.h5", nnlod.output / "ensemble.h5", ["lod", "nn"])


@pytest.mark.parametrize("launcher", ["srun --mpi=pmix", pytest.param("mpirun", marks=pytest.mark.long)])
def test_a_warned_job_requeues_itself_and_overwrites_once(cluster, nnlod, launcher):
    cluster.configure(f"launcher=({launcher}); {ON_BOTH_NODES}")
    # Too many samples to finish before the warning; the deck is shortened while the job waits again.
    stages = "[mesh]\ncoarse = 4\n[sample]\nsamples = {}\n[ensemble]\n[checkpoint]\ninterval = 0.05\n"
    cluster.deck.write_text(stages.format(2))
    nnlod("run", cluster.deck, "--field.seed=1", f"--output={cluster.output}")
    cluster.deck.write_text(stages.format("3e6"))
    jobs = cluster.submit("run", "--overwrite")
    fields = cluster.output / "fields.h5"
    wait_until(lambda: samples_in(fields) > 2)
    slurm("scancel", "--batch", "--signal=USR1", jobs["run"])
    wait_until(lambda: "requeueing" in cluster.log())
    saved = samples_in(fields)
    cluster.deck.write_text(stages.format(saved + 10))
    cluster.finish(jobs)

    starts = re.findall(r", start (.*?) in ", cluster.log())
    assert starts == ["1: sample --overwrite", "2: sample", "2: ensemble --overwrite", "2: run"]
    nnlod("run", cluster.deck)
    np.testing.assert_array_equal(read(fields, "contrast"), read(nnlod.output / "fields.h5", "contrast"))
    assert_same_statistics(cluster.output / "ensemble.h5", nnlod.output / "ensemble.h5", ["fem"])


def test_bad_input_submits_nothing(cluster):
    cluster.deck.write_text(PIPELINE)
    for option, named in (("--field.variance=-1", "field.variance"), ("--shards=0", "--shards")):
        result = cluster.try_submit("chain", option)
        assert result.returncode == 2 and named in result.stderr
    assert not cluster.output.exists()

    cluster.configure("options_all=(--hold); options_merge=(--partition=absent)")
    result = cluster.try_submit("chain")
    assert result.returncode == 1 and "merge" in result.stderr
    assert not slurm("squeue", "--noheader", "--states=pending,running")
    assert not list(cluster.output.glob("*/plan"))


def test_a_refused_array_leaves_no_plan_and_finished_parts_are_not_submitted(cluster):
    cluster.deck.write_text(MESH + "[ensemble]\nsamples = 4000\n")
    cluster.configure("options_all=(--hold)")
    refused = cluster.try_submit("ensemble", "--parts=2000")
    assert refused.returncode == 2 and "MaxArraySize" in refused.stderr and "1001" in refused.stderr
    assert len(queue("--jobs", cluster.submit("ensemble", "--parts=100")["ensemble"])) == 100

    for part in (cluster.output / "parts/plan").read_text().split()[:97]:
        (cluster.output / "parts" / part).mkdir()
        for name in ("ensemble.h5", "ensemble.json"):
            (cluster.output / "parts" / part / name).touch()
    (cluster.output / "parts/0-39/ensemble.h5").unlink()
    assert len(queue("--jobs", cluster.submit("ensemble")["ensemble"])) == 4


def test_a_job_from_an_array_task_requeues_itself_and_not_its_parent(cluster):
    cluster.deck.write_text(ENDLESS)
    parent = slurm("sbatch", "--parsable", "--hold", "--array=3", "--wrap=true").strip()
    inherited = {"SLURM_JOB_ID": parent, "SLURM_ARRAY_JOB_ID": parent, "SLURM_ARRAY_TASK_ID": "3",
                 "SLURM_MEM_PER_CPU": "100", "SLURM_RESTART_COUNT": "70"}
    result = cluster.call("sbatch", "--parsable", "--mem=1000", "--output=log", cluster.scripts / "run.sbatch",
                          cluster.deck, **inherited)
    job = result.stdout.strip()
    wait_until(lambda: samples_in(cluster.output / "ensemble.h5") > 0)
    slurm("scancel", "--batch", "--signal=USR1", job)
    wait_until(lambda: "Restarts=1" in slurm("scontrol", "show", "job", job))
    assert f"requeueing job {job}\n" in (cluster.folder / "log").read_text()


@pytest.mark.parametrize("noticed_by", ["an operator", pytest.param("Slurm", marks=pytest.mark.long),
                                        pytest.param("mpirun", marks=pytest.mark.long)])
def test_a_job_whose_second_node_dies_continues_from_its_last_commit(cluster, nnlod, noticed_by):
    cluster.configure(ON_BOTH_NODES + ("; launcher=(mpirun)" if noticed_by == "mpirun" else ""))
    cluster.deck.write_text(ENDLESS)
    jobs = cluster.submit("run")
    path = cluster.output / "ensemble.h5"
    wait_until(lambda: samples_in(path) > 0)
    saved = samples_in(path)
    second_node("stop")
    try:
        if noticed_by == "mpirun":
            wait_until(lambda: "does not answer" in cluster.log())
        if noticed_by != "Slurm":
            slurm("scontrol", "update", "NodeName=node1", "State=DOWN", "Reason=test")
        wait_until(lambda: "Restarts=1" in slurm("scontrol", "show", "job", jobs["run"]), timeout=240)
        kept = samples_in(path)
        cluster.deck.write_text(ENDLESS.replace("2e7", str(kept + 50)))
        if noticed_by == "mpirun":
            # The requeue tells the dead node to end the job, and tries for 10 s. A node that is back sooner than
            # any real one would end the job's new start.
            time.sleep(12)
    finally:
        second_node("start")
    cluster.finish(jobs)

    assert kept >= saved and samples_in(path) == kept + 50
    nnlod("ensemble", cluster.deck)
    assert_same_statistics(path, nnlod.output / "ensemble.h5", ["fem"])


def test_a_multilevel_array_goes_on_in_rounds_until_it_agrees_with_one_job(cluster, nnlod):
    # Two pilot samples misjudge the variances, so that one round is not enough.
    cluster.deck.write_text(MESH.replace("refine = 1", "refine = 2") + """
[field]
seed = 1
[probe]
p = 0.5 0.5
[ensemble]
levels = fem:1 fem
tolerance = 0.02
pilot_samples = 2
target = solution
""")
    cluster.configure("options_ensemble=(--ntasks=1 --time=10)")
    jobs = cluster.submit("ensemble", "--parts=2")
    assert list(jobs) == ["pilot", "ensemble", "merge"]
    cluster.finish(jobs)
    assert "submitting a further round" in cluster.log()
    assert nnlod.results("ensemble", cluster.output)["tolerance_reached"]
    assert not list(cluster.output.glob("parts/allotted*"))

    nnlod("ensemble", cluster.deck)
    found, single = (folder / "ensemble.h5" for folder in (cluster.output, nnlod.output))
    distance = np.abs(read(found, "multilevel/mean") - read(single, "multilevel/mean"))
    assert (distance <= 3 * read(single, "multilevel/standard_error")).all()


@pytest.mark.long
def test_a_chain_is_extended_and_then_replaced(cluster, nnlod):
    cluster.deck.write_text(MESH + "[ensemble]\nsamples = 3\nfirst_sample = 5\n")
    steps = ([], 3), ([], 3), (["--ensemble.samples=8"], 8), (["--field.seed=1", "--overwrite"], 3)
    for options, samples in steps:
        cluster.finish(cluster.submit("ensemble", "--parts=2", *options))
        nnlod("ensemble", cluster.deck, *options)
        assert samples_in(cluster.output / "ensemble.h5") == samples
        assert_same_statistics(cluster.output / "ensemble.h5", nnlod.output / "ensemble.h5", ["fem"])


@pytest.mark.long
def test_stages_are_submitted_one_by_one(cluster, nnlod):
    cluster.deck.write_text(PIPELINE)
    for stage in ("generate", "train", "evaluate", "solve"):
        cluster.finish(cluster.submit(stage, "--shards=3"))
    assert nnlod.results("evaluate", cluster.output)["loss"] > 0
    assert samples_in(cluster.output / "solution.h5") == 1
    refused = cluster.try_submit("generate", "--field.seed=1", "--generate.samples=20")
    assert refused.returncode == 2 and "field.seed" in refused.stderr


@pytest.mark.long
def test_one_task_of_an_array_is_requeued_and_a_cancelled_job_is_not(cluster):
    cluster.deck.write_text(ENDLESS)
    jobs = cluster.submit("ensemble", "--parts=2")
    parts = [cluster.output / f"parts/{name}/ensemble.h5" for name in ("0-9999999", "10000000-19999999")]
    wait_until(lambda: all(map(samples_in, parts)))
    slurm("scancel", "--batch", "--signal=USR1", jobs["ensemble"] + "_1")
    wait_until(lambda: "_1, start 2" in cluster.log())
    before = list(map(samples_in, parts))
    slurm("scancel", jobs["ensemble"])
    assert cluster.end_states(jobs.values()) == {"CANCELLED"}
    assert cluster.log().count("requeueing") == 1 and "_0, start 2" not in cluster.log()
    assert all(samples_in(part) >= count > 0 for part, count in zip(parts, before))


@pytest.mark.long
def test_a_cancelled_job_saves_the_work_since_its_last_commit(cluster):
    cluster.deck.write_text(ENDLESS.replace("0.2", "1000"))
    jobs = cluster.submit("run")
    wait_until(lambda: "samples (" in cluster.log())
    slurm("scancel", jobs["run"])
    assert cluster.end_states(jobs.values()) == {"CANCELLED"}
    assert samples_in(cluster.output / "ensemble.h5") > 0


@pytest.mark.long
def test_the_time_limit_requeues_a_job_up_to_the_sites_limit(cluster):
    cluster.deck.write_text(ENDLESS.replace("0.2", "1000"))
    cluster.configure("options_run=(--ntasks=1 --time=2); stop_margin=80; most_requeues=1")
    jobs = cluster.submit("run")
    wait_until(lambda: "requeueing" in cluster.log())
    first = samples_in(cluster.output / "ensemble.h5")
    assert cluster.end_states(jobs.values()) == {"FAILED"}
    assert "the limit in site.sh" in cluster.log()
    assert samples_in(cluster.output / "ensemble.h5") > first > 0


@pytest.mark.long
def test_the_batch_script_serves_plain_sbatch(cluster):
    cluster.deck.write_text(MESH + "[sample]\nsamples = 3\n")
    result = cluster.call("sbatch", "--wait", "--ntasks=3", cluster.scripts / "run.sbatch", cluster.deck)
    assert result.returncode == 0, [path.read_text() for path in cluster.folder.glob("slurm-*.out")]
    assert samples_in(cluster.output / "fields.h5") == 3
