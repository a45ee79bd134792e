#!/bin/sh
# A worker for `vine run`. It starts in the task's own workspace, with the task's brief on stdin.
set -eu

id=${VINE_TASK##*#}
mkdir -p pages tests
head -n 1 >"pages/$id.md"
echo "Written by $VINE_AGENT." >>"pages/$id.md"
echo "grep -q '^Written by' pages/$id.md" >"tests/$id.sh"
vine edit "$VINE_TASK" --decision "The page is pages/$id.md."
