# The job of one trial, written by asyncglob. It runs the steps and leaves a marker file for each, which the solver
# reads now or after a restart. It needs no Python.

# ag_mark NAME LINE...: a file that appears whole.
ag_mark() {
    printf '%s\n' "${@:2}" >"$ag_prefix.tmp" && command mv -f "$ag_prefix.tmp" "$ag_prefix.$1"
}

# ag_record STATUS: how the present step ended, and the size of each file that the solver will read.
ag_record() {
    local name sizes=()
    for name in stdout stderr "${ag_files[@]}"; do
        if [ -f "$name" ]; then sizes+=("$(wc -c <"$name")"); else sizes+=(-1); fi
    done
    ag_mark "step$ag_step" "$1" "${sizes[@]}"
}

ag_finish() {
    echo ended >"$ag_stage"
    ag_mark done
    exit "$1"
}

# ag_wait_for_group GROUP TENTHS: false if the process group is still there after so long.
ag_wait_for_group() {
    local n
    for ((n = 0; n < $2; n++)); do
        kill -0 -- "-$1" 2>/dev/null || return 0
        sleep 0.1
    done
    return 1
}

ag_end_step() {
    trap '' TERM ALRM
    if declare -F ag_cancel >/dev/null; then
        set -m
        (trap - TERM && ag_cancel) &
        set +m
        ag_wait_for_group $! 200 || kill -KILL -- "-$!"
    fi
    if [ -n "$ag_child" ]; then
        kill -TERM -- "-$ag_child" 2>/dev/null
        ag_wait_for_group "$ag_child" 50 || kill -KILL -- "-$ag_child"
    fi
}

ag_time_out() {
    ag_end_step
    ag_record timeout
    ag_finish 124
}

# SLURM is ending the job. Whatever the program now returns is no result: only SLURM knows the cause.
ag_stop() {
    ag_end_step
    ag_mark stop
    exit 143
}

ag_exit() {
    [ -z "$ag_timer" ] || kill -KILL -- "-$ag_timer" 2>/dev/null
    if [ -n "$ag_in_setup" ] && [ ! -e "$ag_prefix.stop" ] && [ ! -e "$ag_prefix.done" ]; then
        ag_mark step1 setup
        ag_finish 1
    fi
}

ag_begin() {
    ag_step=1 ag_files=() ag_child= ag_timer= ag_in_setup=
    ag_prefix=$ag_submission.${SLURM_RESTART_COUNT:-0}
    local n
    # A shared disk may show the solver's files late.
    for ((n = 0; n < ag_late; n++)); do
        [ -e "$ag_submission.sh" ] && cd "$ag_folder" && break
        sleep 1
    done
    [ -e "$ag_submission.sh" ] || exit 1
    # The claim goes to one job, or to a solver that has given this one up, so no trial runs twice.
    (set -C && echo "$SLURM_JOB_ID" >"$ag_submission.claim") 2>/dev/null
    [ "$(cat "$ag_submission.claim")" = "$SLURM_JOB_ID" ] && [ -e "$ag_submission.sh" ] && cd "$ag_folder" || exit 1
    for n in "$ag_submission".*.done; do [ ! -e "$n" ] || exit 0; done
    # Otherwise srun would inherit sbatch's --export=NONE, and lose what the lines of `setup` have loaded.
    export SLURM_EXPORT_ENV=ALL
    trap ag_stop TERM
    trap ag_time_out ALRM
    trap ag_exit EXIT

    # SLURM starts a requeued job from the top, and the files of its first start would pass for results.
    if [ -d "$ag_submission.inputs" ]; then
        find "$ag_folder" -mindepth 1 -delete && cp -pR "$ag_submission.inputs/." "$ag_folder" || exit 1
    else
        for n in "$ag_submission".*.start; do [ ! -e "$n" ] || exit 1; done
        [ -z "$ag_may_requeue" ] || { cp -pR "$ag_folder" "$ag_prefix.copy" && mv "$ag_prefix.copy" "$ag_submission.inputs"; }
    fi
    ag_notices=$(ag_count_notices)
    echo running >"$ag_stage"
    ag_mark start

    # Counting in ticks leaves out the time for which the job is suspended.
    if [ -n "$ag_ticks" ]; then
        set -m
        (for ((n = 0; n < ag_ticks; n++)); do sleep "$ag_tick" || exit; done && kill -ALRM $$) &
        set +m
        ag_timer=$!
        disown
    fi
}

# SLURM writes this line to the log before it signals any process.
ag_count_notices() {
    grep -c "\*\*\* JOB $SLURM_JOB_ID ON .* CANCELLED AT" "$ag_submission.log"
}

# ag_preempted STATUS. With a GraceTime, SLURM signals only srun's tasks, and files the job as FAILED or
# COMPLETED. An MPI abort leaves the same notice, so only the controller can tell the two apart.
ag_preempted() {
    [ "$1" = 143 ] || grep -qs "\*\*\* STEP $SLURM_JOB_ID\.[0-9]* ON .* CANCELLED AT" stderr stdout || return 1
    (unset "${!SQUEUE_@}" && SLURM_TIME_FORMAT=standard squeue -h -j "$SLURM_JOB_ID" -O PreemptTime) | grep -q '^[0-9]'
}

ag_before_setup() {
    local file
    # A batch script is no login shell, which is where most sites define `module`.
    for file in /etc/profile.d/{lmod,z00_lmod,modules}.sh; do
        command -v module >/dev/null || [ ! -r "$file" ] || . "$file"
    done
    ag_in_setup=1
}

ag_after_setup() {
    set +eu
    trap ag_exit EXIT
    ag_in_setup=
    cd "$ag_folder" || exit 1
}

ag_call() {
    command -v -- "$1" >/dev/null || { ag_mark missing && exit 127; }
    "$@"
}

# ag_run INPUT: run the present step, and end the job if it fails.
ag_run() {
    local input=/dev/null status
    [ ! -e "$1" ] || input=$1
    set -m
    "ag_step$ag_step" <"$input" >>stdout 2>>stderr &
    ag_child=$!
    set +m
    wait "$ag_child"
    status=$?
    [ "$(ag_count_notices)" = "$ag_notices" ] || ag_stop
    if ag_preempted "$status"; then
        ag_mark preempted
        ag_stop
    fi
    [ ! -e "$ag_prefix.missing" ] || { ag_record missing && ag_finish 127; }
    ag_child=
    [ "$status" = 0 ] || { ag_record "$status" && ag_finish "$status"; }
}

# ag_pause: let the solver judge a step before the next is paid for. If it is away, go on without it.
ag_pause() {
    local n
    [ -z "$ag_timer" ] || kill -STOP -- "-$ag_timer"
    # The next step may overwrite what this one's readers need.
    for n in "${!ag_files[@]}"; do
        [ ! -f "${ag_files[n]}" ] || cp -p -- "${ag_files[n]}" "$ag_prefix.kept$ag_step-$n"
    done
    ag_record 0
    for ((n = 0; n < 50; n++)); do
        [ ! -e "$ag_prefix.go$ag_step" ] || break
        [ ! -e "$ag_prefix.enough" ] || ag_finish 0
        sleep 0.2
    done
    [ -z "$ag_timer" ] || kill -CONT -- "-$ag_timer"
}
