# n3 accepts a leader's ballot without its 1a, and then the RMs' late ballot 0.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: conformance
version: 1
steps:
  - overlap:
      - {fault: drop, types: prepare, chance: 0.3, for: 1500ms}
      - {fault: drop, types: phase1a, links: n1->n3, for: 1500ms}
      - {fault: hold, types: phase2a, links: [n4->n3, n5->n3], for: 700ms}
