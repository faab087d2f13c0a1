#!/usr/bin/env bash
# Hunts each planted bug of the released commit with that commit and with this tree, in turns, from outcomes alone.
# Prints a Markdown table of the seconds. A miss counts as the time that was spent. SEEDS and BUDGET change the effort.
set -euo pipefail
bin=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

released=$(sed -n 's/^released=//p' "$(dirname "$0")/compatibility.sh")
git archive "$released" | tar -x -C "$work"
(cd "$work" && CGO_ENABLED=0 go build -o released ./cmd/splitvote)

for bug in $("$work/released" bugs | awk 'NR > 1 {print $1}'); do
	for seed in $(seq "${SEEDS:-2}"); do
		for program in "$work/released" "$bin"; do
			began=$(date +%s%N) status=0
			"$program" hunt --no-conformance --stop-on-first --bug "$bug" --budget "${BUDGET:-2m}" --seed "${seed}000" --out "$work/hunt" >/dev/null 2>&1 || status=$?
			echo "$bug $((($(date +%s%N) - began) / 1000000)) $status"
			rm -rf "$work/hunt"
		done
	done
done | awk '
	function row() { printf "| `%s` | %s | %s |\n", bug, substr(cell[0], 3), substr(cell[1], 3); fflush(); cell[0] = cell[1] = "" }
	BEGIN { print "| Bug | Released | This tree |\n|---|---|---|" }
	{
		if (NR > 1 && $1 != bug) row()
		bug = $1; side = (NR - 1) % 2; logs[side] += log($2 / 1000); found[side] += $3 == 1
		cell[side] = cell[side] sprintf(", %.1f%s", $2 / 1000, $3 == 1 ? "" : " (missed)")
	}
	END {
		row(); n = NR / 2
		printf "\nFound: %d and %d of %d. Geometric means: %.1f s and %.1f s, a ratio of %.2f.\n", found[0], found[1], n, exp(logs[0] / n), exp(logs[1] / n), exp((logs[1] - logs[0]) / n)
	}'
