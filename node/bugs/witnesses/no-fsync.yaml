# Nothing since the start was ever synced.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: durability
version: 1
steps:
  - overlap:
      - {fault: drop, types: [commit, inquire], nodes: n4, for: 1s}
      - {after: 500ms, fault: power-loss, nodes: all, for: 50ms}
