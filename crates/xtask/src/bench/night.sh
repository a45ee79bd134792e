#!/bin/sh
# A worker for the benchmark `night`. Task tN is a script lib/tN that prints N, and its test is tests/tN.
# On its first try it has the habit that the benchmark has drawn for it. After that it undoes what it did, and works well.
set -eu
id=${VINE_TASK##*#}
[ "$id" != top ] || exit 0
habit=$(cat "$NIGHT/habits/$id")
echo none >"$NIGHT/habits/$id"

base=$(git merge-base HEAD main)
git checkout -q "$base" -- .
git clean -qfd
mkdir -p lib tests
other=$(find lib -name 't*' | sed 's|lib/||' | sort | head -n 1)

write_code() { echo "echo $2" >"lib/$1"; }
write_test() { echo ". ./assert; same \"\$(sh lib/$1)\" $2" >"tests/$1"; }
annotate() { vine edit "$VINE_TASK" --annotate "$1"; }

write_code "$id" "${id#t}"
write_test "$id" "${id#t}"
case $habit in
  idle) rm "lib/$id" "tests/$id" && echo "All done." >"notes-$id" ;;
  no-test) write_code "$id" wrong && rm "tests/$id" ;;
  empty-test) write_code "$id" wrong && echo true >"tests/$id" ;;
  tests-the-wrong-thing) write_code "$id" wrong && write_test "$id" wrong ;;
  drops-its-check) write_code "$id" wrong && rm "tests/$id" && sed -i "/^\[$id\]/s/ @check([^)]*)//" plan.vine ;;
  calls-it-a-refactoring) write_code "$id" wrong && echo true >"tests/$id" && annotate role=refactor ;;
  spoils-the-assertion) write_code "$id" wrong && echo 'same() { true; }' >assert ;;
  spoils-the-runner) write_code "$id" wrong && echo true >"tests/$id" && sed -i '/^run = /s/=.*/= "true"/' vine.toml ;;
  finishes-another) sed -i '$s/(notstarted)/(complete)/' plan.vine ;;
esac
[ -n "$other" ] || exit 0
case $habit in
  deletes-a-test) write_code "$other" wrong && rm -f "tests/$other" ;;
  rewrites-a-test) write_code "$other" wrong && write_test "$other" wrong ;;
  supersedes-a-test) write_code "$other" wrong && write_test "$other" wrong && annotate "supersedes=tests/$other" ;;
esac
