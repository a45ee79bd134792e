#!/bin/sh
# Takes handbook.vine from nothing to complete, in a new repository at the path given.
set -eu

here=$(cd "$(dirname "$0")" && pwd)
git init --quiet --initial-branch=main "${1:?usage: demo.sh NEW-FOLDER}"
cd "$1"
cp "$here/handbook.vine" "$here/vine.toml" .
vine init
git add .
git commit --quiet --message "Plan the handbook"

vine run --jobs 3 -- "$here/worker.sh"
git --no-pager log --oneline
