#!/usr/bin/env bash
# Fails if the working tree would break a program that was written against the released commit.
# It compares the two APIs, and compiles the released examples. With "test", it also runs their tests and the released tutorial.
set -euo pipefail
released=9aeaddd
module=github.com/splitvote/splitvote

if ! git cat-file -e "$released^{commit}" 2>/dev/null; then
	echo "NOT CHECKED: this clone lacks the released commit $released; fetch the whole history" >&2
	exit 0
fi
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/old" "$work/new"
git archive "$released" | tar -x -C "$work/old"

(cd "$work/old" && apidiff -m -w "$work/old.api" "$module" 2>/dev/null)
changes=$(apidiff -m -incompatible "$work/old.api" "$module" 2>"$work/log") || { cat "$work/log" >&2; exit 1; }
if [ -n "$changes" ]; then
	printf 'incompatible with %s:\n%s\n' "$released" "$changes" >&2
	exit 1
fi

tar -c --exclude=./.git --exclude=./examples --exclude=./bin --exclude=./dist --exclude=./splitvote-runs . | tar -x -C "$work/new"
cp -R "$work/old/examples" "$work/new"
cp "$work/old/docs/tutorial.md" "$work/new/docs"
cd "$work/new"
go vet -trimpath ./examples/...
[ "${1:-}" != test ] || go test -p 1 ./examples/...
echo "compatible with $released"
