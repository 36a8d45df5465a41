#!/bin/bash
# A study on a cluster. Activate the environment that has gaussian-cann, and give gcann-study's arguments:
#
#     sbatch examples/study.slurm hernia-repair --samples 65536 --out out/repair
#
# The folder must be on a file system that all nodes share. If time runs out, submit the same line again.
# Ask for well over three minutes, since SLURM may send the signal up to a minute early.
#SBATCH --job-name=gcann-study
#SBATCH --ntasks=128
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=00:30:00
#SBATCH --signal=B:USR1@120

export OMP_NUM_THREADS=1

# With exec, the signal two minutes before the limit reaches mpiexec, and the draws in hand are finished.
# MPICH and Open MPI both pass USR1 on to the ranks. After a TERM, Open MPI would kill them within seconds.
# SLURM lists a job that stopped in this way as FAILED, with the exit code 138.
exec mpiexec -n "$SLURM_NTASKS" gcann-study "$@"
