# Files that are cut short, out of date or gone, on one node at a time. Only a system that
# detects the damage, or repairs it from other nodes, can pass.
version: 1
max_down: 1
steps:
  - random:
      every: 1s..2s
      faults:
        - {fault: truncate-file, weight: 2}
        - {fault: rollback-file}
        - {fault: wipe-disk}
