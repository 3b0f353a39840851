#!/usr/bin/env bash
# images.sh DIR builds the test node's images as archives in DIR, with no registry.
set -euo pipefail

repo=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
out=$1
mkdir -p "$out"
export TMPDIR=$out BUILDAH_ISOLATION=chroot

buildah() { command buildah --storage-driver=vfs --root="$out/storage" --runroot="$out/run" "$@"; }

# shell_image NAME OPTION... makes an image of a static shell, with options for `buildah config`.
shell_image() {
  local name=$1 container root
  shift
  container=$(buildah from scratch)
  root=$(buildah mount "$container")
  install -D "$(command -v busybox)" "$root/bin/busybox"
  ln -s busybox "$root/bin/sh"
  install -d -m 1777 "$root/tmp"
  buildah config "$@" "$container"
  buildah commit --quiet --rm "$container" "$name" >/dev/null
}

save() { buildah push --quiet "localhost/$1" "docker-archive:$out/${1/:/-}.tar:localhost/$1"; }

shell_image localhost/sandbox:e2e --entrypoint='["/bin/busybox", "sleep", "inf"]' --user=65535:65535
save sandbox:e2e

# The builder is this machine's Go. Its folders keep their paths, which are part of the keys in the
# build cache, so the libraries that the tests have compiled are not compiled again.
settings=(--env="PATH=$(go env GOROOT)/bin:/bin" --env=GOPROXY=off --env=GOTOOLCHAIN=local)
volumes=()
for variable in GOROOT GOCACHE GOMODCACHE; do
  folder=$(go env "$variable")
  settings+=(--env="$variable=$folder")
  volumes+=(--volume="$folder:$folder")
done
shell_image localhost/builder:e2e "${settings[@]}"

buildah build --quiet --pull-never "${volumes[@]}" \
  --build-arg=BUILDER=localhost/builder:e2e --build-arg=TARGETARCH="$(go env GOHOSTARCH)" \
  --tag=localhost/causeway:e2e "$repo" >/dev/null
save causeway:e2e

CGO_ENABLED=0 go -C "$repo" build -buildvcs=false -o "$out/load/load" ./test/e2e/load
buildah build --quiet --pull-never --file="$repo/test/e2e/load/Dockerfile" --tag=localhost/causeway:e2e-load "$out/load" >/dev/null
save causeway:e2e-load
