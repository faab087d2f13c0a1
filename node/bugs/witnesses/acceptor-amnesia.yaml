# n4 stays in doubt while the acceptors forget what they chose.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: consistency
version: 1
steps:
  - overlap:
      - {fault: drop, types: [commit, inquire], nodes: n4, for: 1s}
      - {after: 500ms, fault: kill, nodes: coordinators, for: 50ms}
