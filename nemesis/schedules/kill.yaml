# SIGKILL and restart. The page cache survives, so this tests no fsync.
version: 1
steps:
  - random:
      every: 300ms..700ms
      faults:
        - {fault: kill, for: 50ms..600ms, weight: 4}
        - {fault: kill, nodes: leader, for: 50ms..600ms, weight: 3}
        - {fault: kill, count: 2, for: 50ms..400ms, optional: true}
        - {fault: kill, nodes: all, for: 50ms..200ms}
        - {fault: crash-loop, for: 500ms..1s}
