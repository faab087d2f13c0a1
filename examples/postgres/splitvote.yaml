# One PostgreSQL server, as Debian packages it. With isolation: repeatable-read, it shows write skew.
# With several nodes and no isolation, the client commits across them in two phases.
version: 1
name: PostgreSQL
nodes: [db1]
server:
  program: sh
  user: nobody
  dir: /
  setup:
    - [/usr/lib/postgresql/15/bin/initdb, --pgdata, "{{.DataDir}}", --username=postgres, --auth=trust, --no-locale, --wal-segsize=1]
  # A crash as it starts can leave its lock file empty, and it then refuses to start until someone removes that.
  args: [-c, '[ -s "$2/postmaster.pid" ] || rm -f "$2/postmaster.pid"; exec "$0" "$@"', /usr/lib/postgresql/15/bin/postgres,
    -D, "{{.DataDir}}", -h, "{{.IP}}", -p, '{{.Port "main"}}', -k, "", -c, shared_buffers=16MB, -c, max_prepared_transactions=200]
client: {postgres: {isolation: serializable}}
workload: {name: append, level: serializable, keys: 8}
clients: 8
