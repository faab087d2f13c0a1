# Partitions, pauses and kills, three in two seconds. Runs anywhere.
version: 1
max_down: 2
steps:
  - random:
      every: 500ms..900ms
      faults:
        - {fault: partition, for: 200ms..700ms, optional: true}
        - {fault: partition, nodes: leader, for: 300ms..700ms, optional: true}
        - {fault: partition, shape: halves, for: 200ms..700ms, optional: true}
        - {fault: pause, for: 100ms..700ms}
        - {fault: pause, nodes: leader, for: 100ms..700ms}
        - {fault: kill, for: 50ms..500ms}
        - {fault: kill, nodes: leader, for: 50ms..700ms}
