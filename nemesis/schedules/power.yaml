# Power loss: what was not synced is gone, or partly gone. This is what tests fsync.
version: 1
steps:
  - random:
      every: 400ms..900ms
      faults:
        - {fault: power-loss, for: 50ms..500ms, weight: 3}
        - {fault: power-loss, nodes: leader, for: 50ms..500ms}
        - {fault: power-loss, torn: true, for: 50ms..500ms, weight: 2}
        - {fault: power-loss, torn: true, when: {syncing: true}, for: 50ms..500ms, weight: 2}
        - {fault: power-loss, nodes: all, for: 50ms..200ms}
