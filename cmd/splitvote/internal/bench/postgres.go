package bench

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
	"golang.org/x/sync/errgroup"

	"github.com/splitvote/splitvote/examples/postgres"
	"github.com/splitvote/splitvote/examples/twophase/decisions"
	"github.com/splitvote/splitvote/internal/ctxtime"
)

const nobody = 65534

// postgresServers are coordinated from this process, with the example's decision log.
type postgresServers struct {
	urls      []string
	processes []*exec.Cmd
	stop      context.CancelFunc
	decided   *decisions.Log

	lastTxn, messages atomic.Int64
}

func startPostgres(ctx context.Context, dir string, servers, clients int) (_ *postgresServers, err error) {
	server, err := postgres.Server()
	if err == nil {
		err = os.MkdirAll(dir, 0o755)
	}
	if err != nil {
		return nil, err
	}
	p := &postgresServers{}
	if p.decided, err = decisions.Open(dir); err != nil {
		return nil, err
	}
	ctx, p.stop = context.WithCancel(ctx)
	for i := 0; err == nil && i < servers; i++ {
		err = p.add(ctx, server.Program, filepath.Join(dir, fmt.Sprint("db", i)), clients)
	}
	if err != nil {
		return nil, errors.Join(err, p.close())
	}
	return p, nil
}

func (p *postgresServers) add(ctx context.Context, program, dir string, clients int) error {
	attributes := &syscall.SysProcAttr{Setpgid: true}
	err := os.Mkdir(dir, 0o700)
	if err == nil && os.Geteuid() == 0 { // which PostgreSQL refuses to be
		attributes.Credential, err = &syscall.Credential{Uid: nobody, Gid: nobody}, os.Chown(dir, nobody, nobody)
	}
	if err != nil {
		return err
	}
	command := func(program string, args ...string) *exec.Cmd {
		cmd := exec.CommandContext(ctx, program, args...)
		cmd.Dir, cmd.SysProcAttr, cmd.WaitDelay = "/", attributes, patience
		cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGQUIT) }
		return cmd
	}
	if output, err := command(filepath.Join(filepath.Dir(program), "initdb"), "-D", dir, "-U", "postgres", "-A", "trust", "--no-locale").CombinedOutput(); err != nil {
		return fmt.Errorf("initdb: %w\n%s", err, output)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	room := strconv.Itoa(2*clients + 10)
	server := command(program, "-D", dir, "-h", "127.0.0.1", "-p", port, "-k", "", "-N", room, "-c", "max_prepared_transactions="+room)
	if err := errors.Join(listener.Close(), server.Start()); err != nil {
		return err
	}
	url := "postgres://postgres@127.0.0.1:" + port + "/postgres?sslmode=disable"
	p.processes, p.urls = append(p.processes, server), append(p.urls, url)
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for {
		_, err := ask(ctx, url, fmt.Sprintf("CREATE TABLE data (k bigint PRIMARY KEY, v bigint) WITH (fillfactor = 50);"+
			"INSERT INTO data SELECT generate_series(0, %d), 0; ANALYZE data", clients*keysPerClient))
		if err == nil || !ctxtime.Sleep(ctx, 50*time.Millisecond) {
			return err
		}
	}
}

// ask returns the first value of the last statement's answer, if it has one.
func ask(ctx context.Context, url, statements string) ([]byte, error) {
	conn, err := pgconn.Connect(ctx, url)
	if err != nil {
		return nil, err
	}
	results, err := conn.Exec(ctx, statements).ReadAll()
	if err = errors.Join(err, conn.Close(ctx)); err != nil || len(results[len(results)-1].Rows) == 0 {
		return nil, err
	}
	return bytes.Clone(results[len(results)-1].Rows[0][0]), nil
}

// connect gives each client a connection to each server, with the update prepared.
func (p *postgresServers) connect(ctx context.Context, clients int) (commitFunc, func(), error) {
	conns := make([]*pgconn.PgConn, clients*len(p.urls))
	var dialling errgroup.Group
	dialling.SetLimit(8)
	for i := range conns {
		dialling.Go(func() (err error) {
			if conns[i], err = pgconn.Connect(ctx, p.urls[i%len(p.urls)]); err == nil {
				err = conns[i].Exec(ctx, "PREPARE bump (bigint) AS UPDATE data SET v = v + 1 WHERE k = $1").Close()
			}
			return err
		})
	}
	hangUp := func() {
		for _, conn := range conns {
			if conn != nil {
				_ = conn.Close(ctx) // all was measured before
			}
		}
	}
	if err := dialling.Wait(); err != nil {
		hangUp()
		return nil, nil, err
	}
	return func(ctx context.Context, client int, key int64) error {
		own, txn := conns[client*len(p.urls):][:len(p.urls)], fmt.Sprint("t", p.lastTxn.Add(1))
		if err := p.onAll(ctx, own, fmt.Sprintf("BEGIN; EXECUTE bump(%d); PREPARE TRANSACTION '%s'", key, txn)); err != nil {
			return errors.Join(err, p.onAll(ctx, own, "ROLLBACK PREPARED '"+txn+"'"))
		}
		if err := p.decided.Commit(txn); err != nil {
			return err
		}
		return p.onAll(ctx, own, "COMMIT PREPARED '"+txn+"'")
	}, hangUp, nil
}

// onAll sends to every server before it waits for any.
func (p *postgresServers) onAll(ctx context.Context, conns []*pgconn.PgConn, statements string) (err error) {
	answers := make([]*pgconn.MultiResultReader, len(conns))
	for i, conn := range conns {
		answers[i] = conn.Exec(ctx, statements)
	}
	for _, answer := range answers {
		err = errors.Join(err, answer.Close())
	}
	p.messages.Add(2 * int64(len(conns)))
	return err
}

// costs waits for the sessions to end, because each reports its syncs as it does.
func (p *postgresServers) costs(ctx context.Context) (costs, error) {
	const query = "SELECT CASE WHEN (SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend') = 1 THEN wal_sync END FROM pg_stat_wal"
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	sum := costs{p.decided.Syncs(), int(p.messages.Load())}
	for _, url := range p.urls {
		text, err := ask(ctx, url, query)
		for err == nil && text == nil && ctxtime.Sleep(ctx, 20*time.Millisecond) {
			text, err = ask(ctx, url, query)
		}
		syncs, parseErr := strconv.Atoi(string(text))
		if err != nil || parseErr != nil {
			return sum, fmt.Errorf("count the syncs, as PostgreSQL 14 to 17 can: %w", errors.Join(err, ctx.Err()))
		}
		sum.syncs += syncs
	}
	return sum, nil
}

func (p *postgresServers) close() error {
	p.stop()
	for _, server := range p.processes {
		_ = server.Wait() // it was told to quit at once
	}
	return p.decided.Close()
}
