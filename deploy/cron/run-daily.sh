#!/bin/sh
# Usage: run-daily.sh JOB.toml RESULTS [more flags of `fairdask run`]
#
# Runs the job into RESULTS/YYYY-MM-DD, and on success points RESULTS/latest at it. Another run on the
# same day resumes; FAIRDASK_DAY names an earlier day. Exits as fairdask does. Prints only warnings and
# failures, which cron sends by mail.
set -eu

if [ $# -lt 2 ]; then
    echo "Usage: $0 JOB.toml RESULTS [more flags of fairdask run]" >&2
    exit 2
fi
job=$1 results=$2
shift 2
day=${FAIRDASK_DAY:-$(date +%F)}
log=$results/logs/$(date +%FT%H%M%S).log
mkdir -p "$results/logs"

exec 9>"$results/.lock"
flock --nonblock --conflict-exit-code 75 9 || {
    status=$?
    echo "Cannot lock $results; another run may still be going." >&2
    exit $status
}

# A day that is run again starts from the same result as before, so a finished day is left as it is.
if latest=$(readlink "$results/latest") && [ "$latest" != "$day" ]; then
    ln -sfn "$latest" "$results/previous"
fi
# The refined method alone can start from a layout.
if grep -qs '"method": "refined"' "$results/previous/summary.json"; then
    set -- --previous "$(realpath "$results/previous")" "$@"
fi

fairdask run --config "$job" --out "$results/$day" --overwrite "$@" >>"$log" 2>&1 || {
    status=$?
    echo "fairdask exited with $status. The end of $log:" >&2
    tail -n 20 "$log" >&2
    exit $status
}
ln -sfn "$day" "$results/latest"
grep 'Warning: ' "$log" >&2 || true
