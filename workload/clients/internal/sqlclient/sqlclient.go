// Package sqlclient is what the clients of SQL servers have in common.
package sqlclient

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/splitvote/splitvote/internal/sqlrm"
	"github.com/splitvote/splitvote/workload"
)

// Isolations lists the levels, the default first.
var Isolations = []string{"serializable", "repeatable-read", "read-committed"}

// Server is a kind of server, and how to reach one.
type Server struct {
	sqlrm.Dialect
	// Prefix begins the name of each table.
	Prefix string
	// Before makes what the tables are in.
	Before []string
	// Start takes an isolation level, and begins a transaction.
	Start string
	// OnDuplicate follows an INSERT, before the assignments for a row that is there.
	OnDuplicate string
	// CheckTwoPhase, if set, says why a server cannot prepare transactions.
	CheckTwoPhase func(context.Context, *sql.DB) error

	Connect func(addr string) (*sql.DB, error)
	// IsConflict reports whether the server has said that it gave the statement up for another transaction's sake.
	IsConflict func(error) bool
	// IsDenial reports whether it has turned the user or the database down.
	IsDenial func(error) bool
}

// maxConnections to one server is below what they allow by default.
const maxConnections = 64

// pools has one for each node.
type pools struct {
	Server
	nodes []string
	rms   map[string]*sqlrm.RM
}

// Open returns a client of one server or of its replicas, or else one that commits across several in two phases.
func (s Server) Open(cluster workload.Cluster, port, isolation string) (workload.Client, error) {
	twoPhase := len(cluster.Nodes) > 1 && !cluster.Replicated
	if isolation != "" && (twoPhase || !slices.Contains(Isolations, isolation)) {
		return nil, fmt.Errorf("the isolation %q is not one of %s; or there are several servers, across which the client takes locks itself", isolation, strings.Join(Isolations, ", "))
	}
	p := pools{s, cluster.Nodes, map[string]*sqlrm.RM{}}
	for _, node := range cluster.Nodes {
		addr := cluster.Lookup(node, port).Addr
		if addr == "" {
			return nil, errors.Join(fmt.Errorf("the system has no port %q", port), p.Close())
		}
		db, err := s.Connect(addr)
		if err != nil {
			return nil, errors.Join(err, p.Close())
		}
		db.SetMaxOpenConns(maxConnections)
		db.SetMaxIdleConns(maxConnections)
		p.rms[node] = &sqlrm.RM{DB: db, Dialect: s.Dialect, Prefix: s.Prefix}
	}
	if twoPhase {
		return newCoordinator(p), nil
	}
	return single{p, strings.ToUpper(strings.ReplaceAll(cmp.Or(isolation, Isolations[0]), "-", " "))}, nil
}

func (p pools) Ready(ctx context.Context, node string) error {
	_, err := p.rms[node].ExecContext(ctx, "SELECT 1")
	if err != nil && p.IsDenial(err) {
		return fmt.Errorf("%w: %w", workload.ErrMisconfigured, err)
	}
	return err
}

func (p pools) Close() (err error) {
	for _, rm := range p.rms {
		err = errors.Join(err, rm.Close())
	}
	return err
}

func (p pools) createTables(ctx context.Context, node string, further ...string) error {
	for _, statement := range slices.Concat(p.Before, []string{"CREATE TABLE " + p.table() + " (k bigint PRIMARY KEY, list text NOT NULL, number bigint NOT NULL)"}, further) {
		if _, err := p.rms[node].ExecContext(ctx, statement); err != nil {
			return fmt.Errorf("%s: %s: %w", node, statement, err)
		}
	}
	return nil
}

// failed is the error of a transaction that was given up before anything asked for its commit.
func (p pools) failed(err error) error {
	switch {
	case errors.Is(err, workload.ErrRejected), errors.Is(err, workload.ErrAborted):
		return err
	case p.IsConflict(err):
		return fmt.Errorf("%w: %w", workload.ErrConflict, err)
	}
	return fmt.Errorf("%w: %w", workload.ErrAborted, err)
}
