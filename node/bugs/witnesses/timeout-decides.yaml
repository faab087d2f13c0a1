# n4 never hears Commit.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: consistency
version: 1
steps:
  - overlap:
      - {fault: drop, types: commit, nodes: n4, direction: in, for: 1s}
