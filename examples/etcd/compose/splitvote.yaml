version: 1
name: etcd
compose: compose.yaml
client: etcd
workload: register
