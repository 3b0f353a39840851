#!/usr/bin/env bash
# Fails unless the generated files that git tracks are exactly what `make generate` writes.
#
# It generates from nothing in a copy of the tracked files, so it changes nothing here and also
# finds a generated file that was never added, or one whose source is gone.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/tracked"
git ls-files -z | tar --null --files-from=- --ignore-failed-read -cf - | tar -xf - -C "$work/tracked"
cp -R "$work/tracked" "$work/generated"

cd "$work"
find generated \( -name '*.pb.go' -o -name 'zz_generated.*' -o -path '*/config/crd/bases/*' -o -path '*/config/rbac/role.yaml' \) -delete
make --silent -C generated generate
if ! diff -ruN tracked generated; then
  echo 'generated files are out of date: run "make generate" and "git add" what it writes' >&2
  exit 1
fi
