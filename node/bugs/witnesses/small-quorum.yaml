# Only the leader's own acceptor hears the votes.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: conformance
version: 1
steps:
  - overlap:
      - {fault: drop, types: phase2a, nodes: [n2, n3], direction: in, for: 1s}
