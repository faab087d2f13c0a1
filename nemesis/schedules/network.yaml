# Slow and lossy links, for any TCP system.
version: 1
steps:
  - random:
      every: 300ms..700ms
      faults:
        - {fault: delay, delay: 20ms..400ms, jitter: 20ms, weight: 2}
        - {fault: delay, nodes: leader, direction: out, delay: 100ms..500ms}
        - {fault: loss, chance: 0.1}
        - {fault: bandwidth, bandwidth: 10kB/s}
