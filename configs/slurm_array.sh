#!/bin/bash
# One sweep as a SLURM job array. Activate the environment that has lzjax, then:
#   sbatch --array=0-63 configs/slurm_array.sh CONFIG --out DIR [other options of lzjax run]
# DIR must be on a disk that all nodes share, or be an s3:// URI. After a time-out or a failure,
# submit the same line again: finished files are skipped. To repeat only some of the 64 shards,
# which count from 0 whatever the array did, and which the first line of each log names:
#   SHARDS=64 sbatch --array=5,17 configs/slurm_array.sh CONFIG --out DIR
#SBATCH --job-name=lzjax
#SBATCH --output=lzjax-%A-%a.log
#SBATCH --cpus-per-task=4
#SBATCH --mem=2G
#SBATCH --time=01:00:00
#SBATCH --requeue
set -euo pipefail

task=${SLURM_ARRAY_TASK_ID:?submit this with sbatch --array=0-N}
count=$SLURM_ARRAY_TASK_COUNT
first=$SLURM_ARRAY_TASK_MIN
step=${SLURM_ARRAY_TASK_STEP:-1}
last=${SLURM_ARRAY_TASK_MAX:-$((first + step * (count - 1)))}

refuse() {
    echo "Error: $*" >&2
    exit 2
}

if [ -n "${SHARDS:-}" ]; then
    [[ $SHARDS =~ ^[1-9][0-9]*$ ]] || refuse "SHARDS must be the number of shards, as in SHARDS=64."
    ((last < SHARDS)) ||
        refuse "with SHARDS=$SHARDS, the array must lie within 0-$((SHARDS - 1)), but it ends at $last."
    shard=$task shards=$SHARDS
else
    # SLURM tells a task nothing more of a list such as 1,5,7, so it cannot know its place in one.
    ((last - first == step * (count - 1) && (task - first) % step == 0)) ||
        refuse "this array is a list, and not one range. To write all that is missing, submit" \
            "--array=0-$((count - 1)). To repeat some of N shards, put SHARDS=N before sbatch."
    shard=$(((task - first) / step)) shards=$count
fi

echo "Task $task is shard $shard/$shards. To repeat it: SHARDS=$shards sbatch --array=$shard ..." >&2
if ((count < shards)); then
    echo "This array has only $count of the $shards shards: lzjax status shows what is missing." >&2
fi
exec lzjax run "$@" --shard "$shard/$shards"
