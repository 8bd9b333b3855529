"""Several ranks, under mpirun and under Slurm."""

import subprocess
import sys

import pytest


def test_four_ranks_agree_on_results_and_on_errors(command):
    printed = command("mpirun", "-n", "4", sys.executable, "-m", "mpi4py", "python/tests/ranks.py")
    assert printed.count("finished") == 4


def test_the_slurm_job_runs(command, checkout, tmp_path):
    slurm = checkout / "scripts/private_slurm.sh"
    if subprocess.run([slurm, "true"]).returncode == 77:
        pytest.skip("a private Slurm needs namespaces, which this system refuses")
    command(slurm, "sbatch", "--wait", "--output=job.log", "jobs/python.sbatch")
    assert "2 ranks selected [0, 1, 2]" in (tmp_path / "job.log").read_text()
