#!/usr/bin/env bash
# Installs the committed HEAD in three ways, removes its source, and runs each command on both runtimes.
set -euo pipefail
module=github.com/splitvote/splitvote
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
git clone -q . "$work/clone"
git clone -q --bare . "$work/origin.git"
head=$(git rev-parse HEAD)
cd "$work"

(cd clone && GOBIN=$work/from-clone go install ./cmd/splitvote)

git config --file gitconfig "url.file://$work/origin.git.insteadOf" "https://$module"
GIT_CONFIG_GLOBAL=$work/gitconfig GOPRIVATE=$module GOBIN=$work/from-git go install "$module/cmd/splitvote@$head"
fetched=$(go env GOMODCACHE)/$module@$(go version -m from-git/splitvote | awk '$1 == "mod" {print $3}')
chmod -R u+w "$fetched" && rm -rf "$fetched"

make -s -C clone dist PLATFORMS="$(go env GOOS)/$(go env GOARCH)"
mkdir from-archive && tar -xzf clone/dist/*.tar.gz -C from-archive --strip-components 1

rm -rf clone origin.git
for way in from-clone from-git from-archive; do
	for runtime in docker local; do
		mkdir "empty-$way-$runtime"
		echo "$way, $runtime: $(cd "empty-$way-$runtime" && "../$way/splitvote" run --runtime "$runtime" --time 3s 2>progress | grep ^verdict || cat progress)" | tee -a verdicts
	done
done
[ "$(grep -c 'verdict: valid' verdicts)" = 6 ]
