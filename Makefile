BIN := bin/splitvote
ARGS ?=
SEEDS ?= 20
FUZZTIME ?= 30s

.PHONY: build run test lint spec simulate footprint seeds bench-check track-record fuzz

build:
	CGO_ENABLED=0 go build -o $(BIN) ./cmd/splitvote

run: build
	$(BIN) run $(ARGS)

# One package at a time: several of them start whole clusters.
test:
	go test -p 1 ./...

lint:
	go vet ./...
	golangci-lint run ./...

# The rest take minutes. docs/evidence.md has their results.

spec:
	go test ./checker/spec -run StateCount -large -v

simulate:
	go test ./examples/paxoscommit -run 'TestSimulation$$' -sim.seeds 100000 -timeout 2h

footprint:
	go test ./node -run '^$$' -bench Footprint -benchtime 1x -timeout 1h

# One line for each seed, as in: make seeds SEEDS=30 ARGS='--schedule everything'
seeds: build
	@failed=0; for seed in $$(seq $(SEEDS)); do \
		summary=$$($(BIN) run --seed $$seed $(ARGS) 2>/dev/null) || failed=1; \
		echo "seed $$seed:" $$(echo "$$summary" | grep -E '^(verdict|report):'); \
	done; exit $$failed

bench-check:
	go test ./checker -run '^$$' -bench Check -benchtime 3x -timeout 30m

track-record: build
	cmd/splitvote/track-record.sh $(BIN)

fuzz:
	@grep -r --include='*_test.go' -o '^func Fuzz[A-Za-z]*' . | sed 's|/[^/]*:func | |' | while read package target; do \
		go test $$package -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 1s || exit 1; \
	done
