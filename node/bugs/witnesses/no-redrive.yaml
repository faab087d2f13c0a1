# n4 is killed while it is prepared in transactions that it began.
# flags: --time 2s --timeout 150ms --survive 0 --deadline 2s
# breaks: non-blocking
version: 1
steps:
  - overlap:
      - {fault: drop, types: [commit, inquire], nodes: n4, for: 1s}
      - {after: 500ms, fault: kill, nodes: n4, for: 600ms}
