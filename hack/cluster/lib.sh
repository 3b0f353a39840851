# shellcheck shell=bash
# What the scripts of the test node share.

say() { echo "test node: $*" >&2; }

die() {
  say "$@"
  exit 1
}

# retry SECONDS COMMAND... runs a command until it succeeds, and shows only its last failure.
retry() {
  local deadline=$((SECONDS + $1)) output
  shift
  until output=$("$@" 2>&1); do
    if ((SECONDS >= deadline)); then
      say "gave up on \"$*\": $output"
      return 1
    fi
    sleep 0.5
  done
}

unified_cgroups() { [ "$(stat -f -c %T /sys/fs/cgroup)" = cgroup2fs ]; }
