# Single messages lost, doubled, out of order or very late. The system must describe its framing.
version: 1
steps:
  - random:
      every: 200ms..500ms
      faults:
        - {fault: drop, chance: 0.2}
        - {fault: drop, nodes: leader, direction: out, chance: 0.7}
        - {fault: duplicate, chance: 0.3, delay: 10ms..2s}
        - {fault: reorder, chance: 0.2, delay: 10ms..600ms}
        - {fault: hold, nodes: 1, direction: out, chance: 0.3, for: 500ms..4s}
