#!/bin/bash
# Runs one study on a Slurm allocation, with `orthotune` on the PATH of every node:
#
#   sbatch slurm.sbatch study.toml
#
# The record goes to ./mlruns. After the time limit or a preemption, the same command resumes it.
# Where a node's name does not lead to the network that the nodes share, set HEAD_HOST.
#
#SBATCH --job-name=orthotune
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=1
#SBATCH --cpus-per-task=16
#SBATCH --time=08:00:00
#SBATCH --requeue

set -euo pipefail
study=${1:?give the study file}

secret() { od -An -N32 -tx1 /dev/urandom | tr -d ' \n'; }
export RAY_AUTH_TOKEN=${RAY_AUTH_TOKEN:-$(secret)}
export MLFLOW_TRACKING_PASSWORD=${MLFLOW_TRACKING_PASSWORD:-$(secret)}

addresses=$(mktemp)
address() { sed -n "s/^ *\"$1\": \"\(.*\)\",\$/\1/p" "$addresses"; }
trap 'jobs -p | xargs -r kill; wait; rm -f "$addresses"' EXIT

orthotune serve --host "${HEAD_HOST:-0.0.0.0}" --cpus "$SLURM_CPUS_PER_TASK" --json >"$addresses" &
head=$!
until [ -n "$(address jobs)" ]; do
    kill -0 "$head"
    sleep 1
done

others=$((SLURM_JOB_NUM_NODES - 1))
if [ "$others" -gt 0 ]; then
    srun --nodes="$others" --ntasks="$others" --cpus-per-task="$SLURM_CPUS_PER_TASK" \
        --exclude="$SLURMD_NODENAME" --no-kill --kill-on-bad-exit=0 \
        orthotune join --address "$(address ray)" --cpus "$SLURM_CPUS_PER_TASK" &
fi

orthotune submit "$study" --address "$(address jobs)" --wait
