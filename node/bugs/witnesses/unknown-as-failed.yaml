# n4 hears Commit only after its time-out.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: outcome
version: 1
steps:
  - overlap:
      - {fault: drop, types: commit, nodes: n4, direction: in, for: 1s}
