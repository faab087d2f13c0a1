# Every shape of partition, silent and with resets.
version: 1
steps:
  - random:
      every: 400ms..900ms
      faults:
        - {fault: partition}
        - {fault: partition, nodes: leader, weight: 2}
        - {fault: partition, nodes: leader, reset: true}
        - {fault: partition, shape: majority}
        - {fault: partition, shape: halves, nodes: leader}
        - {fault: partition, shape: halves, reset: true}
        - {fault: partition, shape: bridge, optional: true}
        - {fault: partition, shape: ring, optional: true}
        - {fault: partition, shape: one-way, nodes: leader}
        - {fault: partition, shape: one-way, direction: in}
        - {fault: partition, flap: 50ms..300ms, for: 1s..2s}
        - {fault: partition, shape: clients}
