# n4 stays in doubt until the leader that knew the outcome has restarted.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: consistency
version: 1
steps:
  - overlap:
      - {fault: drop, types: [commit, inquire], nodes: n4, for: 1s}
      - {after: 500ms, fault: kill, nodes: n1, for: 50ms}
