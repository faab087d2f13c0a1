# One MariaDB server, as Debian packages it. With several nodes and no isolation, the client commits across them with XA.
version: 1
name: MariaDB
nodes: [db1]
server:
  program: /usr/sbin/mariadbd
  user: nobody
  dir: /
  config:
    "{{.ConfigDir}}/my.cnf": |
      [mariadbd]
      datadir = {{.DataDir}}
      bind-address = {{.IP}}
      port = {{.Port "main"}}
      socket = {{.ConfigDir}}/socket
      innodb-buffer-pool-size = 32M
      innodb-log-file-size = 8M
      innodb-use-native-aio = 0
      innodb-stats-persistent = 0
      skip-grant-tables
      skip-name-resolve
  setup:
    - [/usr/sbin/mariadbd, "--defaults-file={{.ConfigDir}}/my.cnf", --bootstrap]
  args: ["--defaults-file={{.ConfigDir}}/my.cnf"]
client: {mysql: {isolation: serializable}}
workload: {name: append, keys: 8}
clients: 8
