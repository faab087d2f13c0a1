# SIGSTOP and SIGCONT, as in a long garbage collection.
version: 1
max_down: 2
steps:
  - random:
      every: 300ms..700ms
      faults:
        - {fault: pause, for: 100ms..1.5s}
        - {fault: pause, nodes: leader, for: 100ms..1.5s}
