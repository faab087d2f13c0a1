# Copies of Prepare arrive long after the transaction was collected.
# flags: --time 2s --timeout 150ms --survive 0
# breaks: stability
version: 1
steps:
  - overlap:
      - {fault: duplicate, types: prepare, delay: 2s, for: 500ms}
