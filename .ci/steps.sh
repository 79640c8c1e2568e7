# shellcheck shell=bash
# For .ci/run: timed steps, one background job at a time, and a summary on exit.

logs=$(mktemp -d)
background_job=

format_duration() { printf '%3d:%02d' $(($1 / 60)) $(($1 % 60)); }

# Runs a command, prints its duration, and returns its status.
step() {
    local started=$SECONDS status=0 result=ok
    printf '\n== %s\n' "$*"
    "$@" || status=$?
    ((status == 0)) || result=FAILED
    printf '%s  %-6s  %.100s\n' "$(format_duration $((SECONDS - started)))" $result "$*" | tee -a "$logs/summary"
    return $status
}

skip() {
    printf '        SKIPPED %s: this machine is too slow. Run it by hand, or use .ci/run --all\n' "$*" | tee -a "$logs/summary"
}

# The job gets a process group of its own, so that a failure elsewhere can stop all of it.
start_in_background() {
    printf '\n== In the background, with its output shown when it ends: %s\n' "$*"
    set -m
    "$@" </dev/null >"$logs/background" 2>&1 &
    background_job=$!
    set +m
}

wait_for_background() {
    local status=0
    wait "$background_job" || status=$?
    background_job=
    cat "$logs/background"
    return $status
}

finish() {
    if [[ $background_job ]]; then
        kill -- "-$background_job" 2>/dev/null || true
        wait "$background_job" 2>/dev/null || true
    fi
    if [[ -f $logs/summary ]]; then
        printf '\n== Minutes and seconds for each step. Background steps overlap with others.\n'
        cat "$logs/summary"
        printf '%s  in total\n' "$(format_duration $SECONDS)"
    fi
    rm -rf "$logs"
}
trap finish EXIT
