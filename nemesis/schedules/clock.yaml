# Clocks that are wrong, jump or run at the wrong speed. The servers must take the clock hook, or link libc.
version: 1
steps:
  - random:
      every: 300ms..700ms
      faults:
        - {fault: clock-offset, by: 100ms..10s}
        - {fault: clock-offset, by: 100ms..10s, backward: true}
        - {fault: clock-jump, by: 100ms..1m}
        - {fault: clock-jump, by: 100ms..1m, backward: true}
        - {fault: clock-rate, rate: 10}
        - {fault: clock-rate, rate: 0.1}
