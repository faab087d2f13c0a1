# Redis with an append-only file. With everysec in place of always, a hunt catches it.
version: 1
name: redis
nodes: [r1]
server:
  program: redis-server
  args: [--bind, "{{.IP}}", --port, '{{.Port "main"}}', --dir, "{{.DataDir}}", --appendonly, "yes", --appendfsync, always]
client: redis
workload: append
