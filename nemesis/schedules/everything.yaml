# Every kind of fault, about five a second. What the runtime or the system cannot take is left out.
version: 1
steps:
  - overlap:
      - random: # the network
          every: 400ms..1s
          faults:
            - {fault: partition, optional: true}
            - {fault: partition, nodes: leader, weight: 2, optional: true}
            - {fault: partition, reset: true, optional: true}
            - {fault: partition, shape: majority, optional: true}
            - {fault: partition, shape: halves, nodes: leader, optional: true}
            - {fault: partition, shape: bridge, optional: true}
            - {fault: partition, shape: ring, optional: true}
            - {fault: partition, shape: one-way, nodes: leader, optional: true}
            - {fault: partition, shape: one-way, direction: in, optional: true}
            - {fault: partition, flap: 100ms..300ms, optional: true}
            - {fault: partition, shape: clients}
            - {fault: delay, delay: 20ms..400ms, jitter: 20ms, weight: 2, optional: true}
            - {fault: loss, chance: 0.1, optional: true}
            - {fault: bandwidth, bandwidth: 10kB/s, optional: true}
      - random: # single messages
          every: 500ms..1.5s
          faults:
            - {fault: drop, chance: 0.1, optional: true}
            - {fault: duplicate, chance: 0.3, delay: 10ms..2s, optional: true}
            - {fault: reorder, chance: 0.1, delay: 10ms..600ms, optional: true}
            - {fault: hold, nodes: 1, direction: out, chance: 0.2, for: 500ms..3s, optional: true}
      - random: # requests and replies
          every: 1s..3s
          faults:
            - {fault: drop-reply, shape: clients, for: 50ms..300ms}
            - {fault: late-request, shape: clients, chance: 0.05}
      - random: # processes and disks
          every: 400ms..1s
          faults:
            - {fault: kill, for: 50ms..600ms, weight: 2}
            - {fault: kill, nodes: leader, for: 50ms..600ms}
            - {fault: kill, nodes: all, for: 50ms..200ms, weight: 0.3}
            - {fault: stop, for: 50ms..400ms, weight: 0.5}
            - {fault: pause, weight: 2}
            - {fault: rolling-restart, for: 1s..2s, weight: 0.3}
            - {fault: crash-loop, weight: 0.5}
            - {fault: kill, container: true, for: 50ms..200ms, weight: 0.3, optional: true}
            - {fault: pause, container: true, weight: 0.5, optional: true}
            - {fault: power-loss, for: 50ms..500ms, optional: true}
            - {fault: power-loss, torn: true, when: {syncing: true, within: 300ms}, for: 50ms..500ms, optional: true}
            - {fault: slow-fsync, delay: 10ms..200ms, optional: true}
            - {fault: fsync-error, for: 100ms..400ms, weight: 0.5, optional: true}
            - {fault: disk-full, for: 100ms..400ms, weight: 0.5, optional: true}
            - {fault: bit-flip, for: 100ms..400ms, weight: 0.5, optional: true}
      - random: # clocks
          every: 1s..3s
          faults:
            - {fault: clock-offset, by: 100ms..10s, optional: true}
            - {fault: clock-jump, by: 100ms..1m, backward: true, optional: true}
            - {fault: clock-rate, rate: 5, optional: true}
            - {fault: clock-rate, rate: 0.2, optional: true}
      - repeat: # the whole cluster loses power now and then
          steps:
            - {after: 3s..8s, fault: power-loss, nodes: all, torn: true, for: 50ms..200ms, optional: true}
