# The leader's proposal of Aborted reaches no other acceptor.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: conformance
version: 1
steps:
  - overlap:
      - {fault: drop, types: prepare, chance: 0.3, for: 1500ms}
      - {fault: drop, types: phase2a, nodes: n1, direction: out, for: 1500ms}
