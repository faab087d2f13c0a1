version: "2"
linters:
  default: standard
  enable: [copyloopvar, errorlint, ginkgolinter, misspell, nilerr, revive, unconvert, wastedassign]
  settings:
    errcheck:
      # A failed write to a terminal or a buffer has no remedy.
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    misspell:
      locale: UK
      ignore-rules: [serializable, serializability, linearizable, linearizability, linearizer, color, initialize, signaled, visualize, analyze]
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: unused-parameter
        - name: unreachable-code
        - name: error-return
        - name: error-naming
        - name: indent-error-flow
  exclusions:
    rules:
      # What is closed by defer was only read, or its writes were checked before.
      - linters: [errcheck]
        source: 'defer \S+\.Close\(\)|defer os\.Remove'
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
