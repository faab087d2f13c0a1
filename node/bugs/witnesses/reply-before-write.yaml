# Each kill loses the batch that was acted on and not yet written.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: conformance
version: 1
steps:
  - overlap:
      - {fault: kill, nodes: [n1, n4], for: 100ms}
