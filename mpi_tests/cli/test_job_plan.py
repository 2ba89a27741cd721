"""What --plan prints, and the job scripts under a stand-in for Slurm that runs each job at once."""
import os
import subprocess

import numpy as np
import pytest
from conftest import LAUNCH_ENVIRONMENT

from small_runs import SMALL, assert_same, committed

SBATCH = r"""#!/bin/bash
last=0
for ((;;)); do
  case $1 in
    --array=*) last=${1##*-} ;;
    --*) ;;
    *) break ;;
  esac
  shift
done
for ((task = 0; task <= last; ++task)); do SLURM_JOB_ID=1 SLURM_ARRAY_TASK_ID=$task bash "$@" >&2 || exit; done
echo 1
"""
# A shell that took this for code would run `false`, and one that took it for a pattern would lose it.
OUTPUT = "a & b $(false) `false` * 'c\" %j"


@pytest.fixture
def submit(nnlod, repository):
    """Returns the names of the submitted jobs."""
    tools = nnlod.folder / "tools"
    tools.mkdir()
    for name, text in {"sbatch": SBATCH, "squeue": "#!/bin/sh\n", "scancel": "#!/bin/sh\n",
                       "scontrol": "#!/bin/sh\necho 'MaxArraySize = 5'\n"}.items():
        (tools / name).write_text(text)
        (tools / name).chmod(0o755)
    (tools / "site.sh").write_text(f"program='{nnlod.program}'\nlauncher=(env)\n")
    environment = LAUNCH_ENVIRONMENT | dict(os.environ) | {
        "PATH": f"{tools}:{os.environ['PATH']}", "NNLOD_SITE": str(tools / "site.sh"),
        "OMPI_MCA_orte_tmpdir_base": str(tools)}

    def call(*arguments, status=0):
        done = subprocess.run([repository / "job_scripts/submit.sh", *arguments, f"--output={OUTPUT}"],
                              cwd=nnlod.folder, env=environment, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        return done.stdout.split()[::2] if status == 0 else done.stderr

    return call


def test_the_plan_divides_samples_and_puts_rounds_last(nnlod):
    plan = nnlod("run", *SMALL, "--generate.samples=7", "--generate.first_sample=10", "--plan.shards=2",
                 "--ensemble.tolerance=0.1", "--upscale.samples=1", "--plan", "--quiet").stdout
    assert plan.splitlines() == ["step generate array", "task 10-12", "task 13-16", "step upscale job",
                                 "step ensemble rounds"]
    assert not nnlod.output.exists()


def test_an_array_takes_all_the_fields_of_a_file(nnlod):
    np.save(nnlod.folder / "k.npy", np.ones((3, 4, 6)))
    plan = nnlod("ensemble", "--mesh.cells=6 4", "--field.file=k.npy", "--plan").stdout
    assert plan.splitlines()[:4] == ["step ensemble array", "task 0-0", "task 1-1", "task 2-2"]


def test_a_chain_and_an_overwriting_run_do_every_stage(nnlod, submit):
    stages = [*SMALL, "--generate.samples=4", "--train.epochs=1", "--upscale.samples=1"]
    assert submit("chain", *stages, "--shards=2") == ["generate", "train", "upscale"]
    assert nnlod.results("train", OUTPUT)["samples"] == {"training": 2, "validation": 1, "test": 1}
    assert nnlod.results("evaluate", OUTPUT)["loss"] > 0
    submit("run", *SMALL, "--sample.samples=1", "--upscale.samples=1", "--field.seed=1", "--overwrite")
    assert nnlod.results("upscale", OUTPUT)["options"]["field.seed"] == "1"


def test_further_parts_keep_what_the_first_were_begun_with(nnlod, submit):
    begun = [*SMALL, "--ensemble.methods=lod", "--field.variance=2"]
    assert "MaxArraySize" in submit("ensemble", *begun, "--parts=6", status=2)
    assert submit("ensemble", *begun, "--ensemble.samples=4", "--parts=2") == ["ensemble", "merge"]
    assert submit("ensemble", *begun, "--ensemble.samples=4") == ["merge"]
    assert "field.variance" in submit("ensemble", "--field.variance=1", status=2)
    submit("ensemble", "--ensemble.samples=6", "--parts=1")
    assert (nnlod.folder / OUTPUT / "parts/plan").read_text().split() == ["0-1", "2-3", "4-5"]
    nnlod("ensemble", *begun, "--ensemble.samples=6")
    assert committed(nnlod.folder / OUTPUT / "ensemble.h5") == 6
    assert_same(nnlod.folder / OUTPUT / "ensemble.h5", nnlod.output / "ensemble.h5")


def test_rounds_reach_a_tolerance(nnlod, submit):
    jobs = submit("ensemble", *SMALL, "--ensemble.levels=fem:1 fem", "--ensemble.tolerance=0.03", "--parts=2")
    assert jobs == ["pilot", "ensemble", "merge"] and nnlod.results("ensemble", OUTPUT)["tolerance_reached"]
