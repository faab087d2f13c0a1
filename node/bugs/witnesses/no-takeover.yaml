# The degraded phase needs no help.
# flags: --time 2s --timeout 150ms --deadline 2s
# breaks: non-blocking
version: 1
steps: []
