#!/usr/bin/env bash
#SBATCH --ntasks=64
#SBATCH --time=04:00:00
# One allocation: rank 0 schedules, rank 1 runs the command, and the rest work.
# If the time runs out, submit it again: the store resumes.
mpirun wearout simulate plastic-package.toml --samples 1e10 --out run.zarr --cluster mpi.toml
