#!/usr/bin/env bash
# Runs a command beside a real, throwaway Kubernetes node, and exits as the command does.
#
#   hack/cluster/run.sh kubectl get nodes
#
# The command finds kubectl on its PATH, the cluster in /run/cluster/kubeconfig, and this checkout's
# Dockerfile built as localhost/causeway:e2e. It has no route to anywhere else.
#
# This file is the part outside the node's namespaces: it fetches what the node needs, and removes
# the two things that outlive a namespace, which are files and cgroups.
set -euo pipefail

here=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
repo=$(cd "$here/../.." && pwd)
# shellcheck source=hack/cluster/lib.sh
source "$here/lib.sh"

[ $# -gt 0 ] || die "usage: $0 COMMAND [ARGUMENT...]"
[ "$(uname -s)" = Linux ] && [ "$(id -u)" = 0 ] ||
  die "the test node needs root on Linux; docs/testing.md says how to test on another cluster"
for program in buildah busybox containerd ctr ip iptables openssl runc unshare /usr/lib/cni/bridge; do
  command -v "$program" >/dev/null ||
    die "$program is missing; on Debian: apt-get install $(xargs <"$here/packages.txt")"
done

tools=$(xargs "$repo/hack/tools/build.sh" <"$here/tools.txt")
go -C "$repo" mod download

work=$(mktemp -d -t causeway-node.XXXXXX)
cgroups=()
node=

# Containers get their cgroups under these, which the node takes for the roots.
make_cgroups() {
  local name=${work##*/} controllers path parent file
  if unified_cgroups; then
    # Only the root may both hold processes and hand controllers down.
    cgroups=("/sys/fs/cgroup/$name")
    mkdir "${cgroups[0]}"
    return
  fi
  while IFS=: read -r _ controllers path; do
    parent=/sys/fs/cgroup/${controllers#name=}$path
    [ -n "$controllers" ] && [ -d "$parent" ] || continue
    mkdir "$parent/$name"
    cgroups+=("$parent/$name")
    for file in cpuset.cpus cpuset.mems; do
      [ ! -e "$parent/$file" ] || cat "$parent/$file" >"$parent/$name/$file"
    done
    # By default the node's dozens of processes would together weigh as much as one beside them.
    [ ! -e "$parent/$name/cpu.shares" ] || echo 16384 >"$parent/$name/cpu.shares"
  done </proc/self/cgroup
}

remove_cgroup() { find "$1" -depth -type d -exec rmdir {} +; }

clean_up() {
  local status=$? cgroup log logs=$repo/bin/cluster-logs
  trap '' INT TERM HUP
  set +e
  if [ -n "$node" ]; then
    kill -KILL "$node"
    wait "$node"
  fi 2>/dev/null
  # A cgroup cannot be removed until its last process is gone, so this also waits for those.
  for cgroup in "${cgroups[@]}"; do
    retry 60 remove_cgroup "$cgroup" || status=1
  done
  if [ "$status" != 0 ] && [ -d "$work/log" ]; then
    rm -rf "$logs"
    mkdir -p "$repo/bin"
    cp -R "$work/log" "$logs"
    for log in "$logs"/*.log; do
      grep -iE '^[EF][0-9]{4} |error|fatal|panic' "$log" | tail -n 5 | cut -c1-300 | sed "s/^/${log##*/}: /" >&2
    done
    say "failed. Above are each component's last errors; the whole logs are in $logs"
  fi
  rm -rf "$work"
  exit "$status"
}
trap clean_up EXIT
trap 'exit 130' INT TERM HUP

make_cgroups
printf '%s\n' "${cgroups[@]}" >"$work/cgroups"
# The node's first process joins the cgroups by itself, because under cgroup v2 the unshare that
# waits for it must not be left in them.
# shellcheck disable=SC2016
join='while read -r cgroup; do echo 0 >"$cgroup/cgroup.procs"; done <"$1/cgroups"; exec unshare --cgroup "$0" "$@"'
# In the background, because bash runs no trap while it waits for a foreground command.
PATH=$tools:$PATH unshare --ipc --mount --net --pid --uts --fork --kill-child --mount-proc \
  bash -ec "$join" "$here/node.sh" "$work" "$@" <&0 &
node=$!
status=0
wait "$node" || status=$?
node=
exit "$status"
