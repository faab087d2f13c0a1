# A kill between two batches loses the one that was acted on and not yet written. About every other kill lands there.
# flags: --time 4s --timeout 150ms --survive 0
# breaks: conformance
version: 1
steps:
  - repeat:
      times: 5
      steps:
        - {after: 300ms, fault: kill, nodes: [n1, n4], for: 50ms}
        - {after: 300ms, fault: kill, nodes: [n2, n5], for: 50ms}
