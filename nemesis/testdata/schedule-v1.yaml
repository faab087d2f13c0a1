# Every construct of the format.
version: 1
max_down: 3
steps:
  - fault: kill
    nodes: [n1, n2]
    for: 500ms
  - wait: 250ms
  - overlap:
      - &cut {fault: partition, shape: bridge, nodes: n3, reset: true, for: 1s}
      - {<<: *cut, after: 100ms, shape: one-way, direction: in, flap: 100ms}
      - sequence:
          - {fault: bandwidth, links: [n1->n2, n4<->leader], bandwidth: 80kbit/s, for: 200ms}
          - {fault: hold, types: [commit, phase2a], chance: 50%, for: 200ms}
  - repeat:
      times: 2
      steps:
        - {fault: power-loss, nodes: leader, torn: true, when: {sent: commit, skip: 3, within: 300ms}, for: 100ms}
  - random:
      every: 200ms..400ms
      for: 2s
      faults:
        - {fault: pause, nodes: coordinators, count: 1, for: 100ms..300ms, weight: 3}
        - {fault: clock-jump, nodes: 2, by: 1s..2s, backward: true, optional: true}
