#!/bin/bash
# One sweep as a SLURM job array. Activate the environment that has lzjax, then:
#   sbatch --array=0-63 configs/slurm_array.sh CONFIG --out DIR [other options of lzjax run]
# DIR must be on a disk that all nodes share, or be an s3:// URI. After a time-out or a failure,
# submit the same line again: finished files are skipped. To repeat only some of the 64 shards:
#   SHARDS=64 sbatch --array=5,17 configs/slurm_array.sh CONFIG --out DIR
#SBATCH --job-name=lzjax
#SBATCH --output=lzjax-%A-%a.log
#SBATCH --cpus-per-task=4
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --requeue
set -euo pipefail

task=${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array=0-N}
if [ -n "${SHARDS:-}" ]; then
    shard=$task/$SHARDS
else
    shard=$((task - SLURM_ARRAY_TASK_MIN))/$SLURM_ARRAY_TASK_COUNT
fi
exec lzjax run "$@" --shard "$shard"
