# n4 is killed while it is prepared.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: durability
version: 1
steps:
  - overlap:
      - {fault: drop, types: [commit, inquire], nodes: n4, for: 1s}
      - {after: 500ms, fault: kill, nodes: n4, for: 50ms}
