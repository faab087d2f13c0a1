# An ordinary Compose file. Run ./rootfs.sh first: its image is built without a registry.
x-member: &member
  build: .
  expose: ["2379", "2380"]
  restart: unless-stopped
  healthcheck:
    test: [CMD, etcdctl, endpoint, health]
    interval: 5s

x-cluster: &cluster
  ETCD_DATA_DIR: /var/lib/etcd
  ETCD_INITIAL_CLUSTER: etcd1=http://etcd1:2380,etcd2=http://etcd2:2380,etcd3=http://etcd3:2380
  ETCD_LISTEN_CLIENT_URLS: http://0.0.0.0:2379
  ETCD_LISTEN_PEER_URLS: http://0.0.0.0:2380
  ETCD_HEARTBEAT_INTERVAL: 50
  ETCD_ELECTION_TIMEOUT: 500

services:
  etcd1:
    <<: *member
    environment:
      <<: *cluster
      ETCD_NAME: etcd1
      ETCD_ADVERTISE_CLIENT_URLS: http://etcd1:2379
      ETCD_INITIAL_ADVERTISE_PEER_URLS: http://etcd1:2380
    volumes:
      - data1:/var/lib/etcd
  etcd2:
    <<: *member
    environment:
      <<: *cluster
      ETCD_NAME: etcd2
      ETCD_ADVERTISE_CLIENT_URLS: http://etcd2:2379
      ETCD_INITIAL_ADVERTISE_PEER_URLS: http://etcd2:2380
    volumes:
      - data2:/var/lib/etcd
  etcd3:
    <<: *member
    environment:
      <<: *cluster
      ETCD_NAME: etcd3
      ETCD_ADVERTISE_CLIENT_URLS: http://etcd3:2379
      ETCD_INITIAL_ADVERTISE_PEER_URLS: http://etcd3:2380
    volumes:
      - data3:/var/lib/etcd

volumes:
  data1:
  data2:
  data3:
