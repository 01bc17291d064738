#!/bin/bash
# A run that outlasts the queue's time limit. With the environment activated:
#
#     sbatch examples/slurm.sh CASE.toml DIR [further arguments of cdd-fem run]
#
# Five minutes before the limit the run writes a checkpoint, and the job goes back into the queue.

#SBATCH --job-name=cdd-fem
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append

case_file=${1:?name the case file}
out=${2:?name the folder for the results}
shift 2
export OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

# --resume also starts a run that has no checkpoint yet. In the background, as a waiting shell takes signals.
mpirun -n "$SLURM_NTASKS" cdd-fem run "$case_file" --out "$out" --resume "$@" &
launcher=$!

# Not SIGTERM: scancel sends that, and a cancelled job must stay cancelled.
out_of_time=false
trap 'out_of_time=true; kill -TERM $launcher' USR1
wait $launcher
status=$?

if $out_of_time; then
    wait $launcher # the signal ended the first wait; this one lasts until the checkpoint is written
    status=$?
    if grep -qs '"status": "interrupted"' "$out/summary.json"; then
        scontrol requeue "$SLURM_JOB_ID"
    fi
fi
exit $status
