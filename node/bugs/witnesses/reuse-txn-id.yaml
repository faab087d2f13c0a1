# n4 restarts, and issues its first ids again.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: durability
version: 1
steps:
  - overlap:
      - {fault: kill, nodes: n4, for: 50ms}
