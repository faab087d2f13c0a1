#!/usr/bin/env bash
# Runs `everything` for MINUTES on the local runtime, and prints memory and disk use in each third of that time.
set -euo pipefail
bin=$1 seconds=$((${MINUTES:-30} * 60))
work=$(mktemp -d)
mkdir "$work/tmp"
TMPDIR=$work/tmp "$bin" run --runtime local --schedule everything --time "${seconds}s" --rate "${RATE:-500}" --seed 1 --out "$work/run" 2>/dev/null &
harness=$!
trap 'kill "$harness" 2>/dev/null' EXIT

# A sample is the time, the harness's memory, and the most of any node's memory and of any node's disk, in KiB.
while sleep 5 && [ "$SECONDS" -lt "$seconds" ]; do
	nodes=$(ps -o rss= --ppid "$(pgrep -d, -P "$harness")" | sort -n | tail -1) || true
	disk=$(du -sk "$work"/tmp/*/*/store 2>/dev/null | sort -n | tail -1 | cut -f1) || true
	echo "$SECONDS $(ps -o rss= -p "$harness") ${nodes:-0} ${disk:-0}"
done >"$work/samples"

echo '| Third | Harness memory | Largest node memory | Largest node disk |'
echo '|---|---|---|---|'
for third in 0 1 2; do
	printf '| %s ' $((third + 1))
	for column in 2 3 4; do
		awk -v t="$third" -v s="$seconds" -v c="$column" 'int(3 * $1 / s) == t {print $c}' "$work/samples" | sort -n |
			awk '{v[NR] = $1} END {printf "| %.1f MiB, at most %.1f ", v[int((NR + 1) / 2)] / 1024, v[NR] / 1024}'
	done
	echo '|'
done
trap - EXIT
wait "$harness" && rm -rf "$work"
