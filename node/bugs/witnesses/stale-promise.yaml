# Only two acceptors of five promise, and one of them is heard twice.
# flags: --time 2s --timeout 150ms --survive 0 --f 2
# breaks: conformance
version: 1
steps:
  - overlap:
      - {fault: drop, types: prepare, chance: 0.3, for: 1500ms}
      - {fault: drop, types: phase1a, links: [n1->n3, n1->n4, n1->n5], for: 1500ms}
      - {fault: duplicate, types: phase1b, delay: 5ms, for: 1500ms}
