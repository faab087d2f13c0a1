# A disk that is slow, fails, fills up or rots.
version: 1
max_down: 2
steps:
  - random:
      every: 300ms..700ms
      faults:
        - {fault: slow-fsync, delay: 10ms..300ms, weight: 2}
        - {fault: fsync-error}
        - {fault: disk-full}
        - {fault: bit-flip}
