#!/usr/bin/env bash
# Prints a Markdown table of how soon a bare hunt finds each planted bug, and what it shrinks to.
# SEEDS, BUDGET and SHRINK (a budget, or "no") change the effort; BUGS picks some.
set -euo pipefail
bin=$1
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# hunt prints "median seconds (found/tried)". A miss counts as the whole budget. The last find stays in $work/found.
hunt() {
	local times=() found=0 seed began status
	for seed in $(seq "${SEEDS:-5}"); do
		rm -rf "$work/hunt"
		began=$SECONDS status=0
		"$bin" hunt --stop-on-first --budget "${BUDGET:-60s}" --seed "${seed}000" --out "$work/hunt" "$@" >"$work/summary" 2>/dev/null || status=$?
		times+=($((SECONDS - began)))
		echo "$* seed ${seed}000: exit $status after $((SECONDS - began)) s" >&2
		if [ "$status" = 1 ]; then
			found=$((found + 1))
			rm -rf "$work/found"
			mv "$(dirname "$(grep -l '"verdict": "invalid"' "$work"/hunt/*/results.json)")" "$work/found"
			awk '$2 == "BROKEN" && $1 != "tcommit" {print $1}' "$work/summary" >>"$work/broken"
		fi
	done
	echo "$(printf '%s\n' "${times[@]}" | sort -n | sed -n "$((${#times[@]} / 2 + 1))p") s ($found/${#times[@]})"
}

echo '| Bug | Broke most often | From outcomes alone | With conformance | Faults after shrinking |'
echo '|---|---|---|---|---|'
for bug in ${BUGS:-$("$bin" bugs | awk 'NR > 1 {print $1}')}; do
	rm -rf "$work/found" && : >"$work/broken"
	alone=$(hunt --bug "$bug" --no-conformance)
	traced=$(hunt --bug "$bug")
	shrunk=-
	if [ -d "$work/found" ] && [ "${SHRINK:-5m}" != no ] && "$bin" shrink "$work/found" --budget "${SHRINK:-5m}" >/dev/null 2>&1; then
		again=$("$bin" replay "$work/found/shrunk" --times 10 --out "$work/replays" 2>/dev/null | awk '$1 == "runs:" {print $2}' || true)
		shrunk="$(grep -c 'fault:' "$work/found/shrunk/schedule.yaml" || true), failing $again/10"
		rm -rf "$work/replays"
	fi
	echo "| \`$bug\` | $(sort "$work/broken" | uniq -c | sort -rn | awk 'NR == 1 {print $2}') | $alone | $traced | $shrunk |"
done
