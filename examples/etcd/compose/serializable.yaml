# A member answers reads from its own state, so one that is cut off gives stale ones.
version: 1
name: etcd, serializable reads
compose: compose.yaml
client: {etcd: {serializable_reads: true}}
workload: register
