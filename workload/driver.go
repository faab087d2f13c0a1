package workload

import (
	"context"
	"errors"
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/internal/ctxtime"
)

// refusalPause keeps clients from spinning on a cluster that turns them away.
const refusalPause = 20 * time.Millisecond

// Config describes the load on one cluster.
type Config struct {
	Workload Workload
	Client   Client
	History  *history.Writer
	RMs      []string
	Clients  int
	Timeout  time.Duration // after which a client gives an operation up as unknown
	Seed     uint64
	SpoolDir string // for the list of transactions that the final reads go through
	// Excused, if set, is asked before the RMs' time is declared up, and told whether
	// it ran out. True, if they had no fair chance, leaves their progress unjudged.
	Excused func(ranOut bool) bool
}

// Counts says how the transactions so far ended, as their clients heard it.
type Counts struct{ Committed, Aborted, Unknown int }

// Driver runs the clients, and reads the RMs' states while they run.
type Driver struct {
	cfg       Config
	generator Generator
	randoms   []*rand.Rand
	auditors  map[string]*auditor
	standings map[string]*standing // by RM

	lastProcess, lastName atomic.Int64
	ended                 [history.Info + 1]atomic.Int64 // by type
}

// NewDriver returns a driver whose clients have not started.
func NewDriver(cfg Config) (*Driver, error) {
	generator, err := cfg.Workload.Bind(cfg.Client, cfg.RMs)
	if err != nil {
		return nil, err
	}
	d := &Driver{cfg: cfg, generator: generator, auditors: map[string]*auditor{}, standings: map[string]*standing{}}
	for _, rm := range cfg.RMs {
		d.standings[rm] = &standing{}
	}
	for i := range cfg.Clients {
		d.randoms = append(d.randoms, rand.New(rand.NewPCG(cfg.Seed, uint64(i))))
	}
	if reader, ok := as[StatusReader](cfg.Client, "status"); ok {
		for _, rm := range cfg.RMs {
			if d.auditors[rm], err = newAuditor(d, reader, rm); err != nil {
				delete(d.auditors, rm)
				return nil, errors.Join(err, d.Close())
			}
		}
	}
	return d, nil
}

// Close frees the driver's files. The clients must have stopped.
func (d *Driver) Close() error {
	var errs []error
	for _, a := range d.auditors {
		errs = append(errs, a.spool.close())
	}
	return errors.Join(errs...)
}

// Counts returns the totals so far.
func (d *Driver) Counts() Counts {
	return Counts{int(d.ended[history.OK].Load()), int(d.ended[history.Fail].Load()), int(d.ended[history.Info].Load())}
}

// standing is how an RM has fared since the clients last started.
type standing struct{ wanted, committed atomic.Bool }

// Inclusive reports whether, since the clients last started, every RM that a
// transaction wanted has been in one that committed.
func (d *Driver) Inclusive() bool {
	for _, s := range d.standings {
		if s.wanted.Load() && !s.committed.Load() {
			return false
		}
	}
	return true
}

// Start starts the clients, at so many transactions a second in all, or with 0
// unthrottled. stop lets their open operations end, and waits for that.
func (d *Driver) Start(ctx context.Context, rate float64) (stop func()) {
	for _, s := range d.standings {
		s.wanted.Store(false)
		s.committed.Store(false)
	}
	running, cancel := context.WithCancel(ctx)
	var all sync.WaitGroup
	for i, random := range d.randoms {
		all.Go(func() {
			d.runClient(ctx, running, random, d.cfg.RMs[i%len(d.cfg.RMs)], rate)
		})
	}
	for _, a := range d.auditors {
		all.Go(func() { a.watch(running) })
	}
	return func() {
		cancel()
		all.Wait()
	}
}

// newProcess numbers a client. As in Jepsen, one whose operation ends unknown goes on under a new number.
func (d *Driver) newProcess() history.Process {
	return history.Process{ID: int(d.lastProcess.Add(1) - 1)}
}

func (d *Driver) runClient(ctx, running context.Context, random *rand.Rand, home string, rate float64) {
	process, next := d.newProcess(), time.Now()
	for running.Err() == nil {
		if rate > 0 {
			// Time lost to a stall is not made up for in a burst.
			mean := float64(time.Second) * float64(d.cfg.Clients) / rate
			next = next.Add(time.Duration(min(2*random.Float64()*mean, float64(time.Hour))))
			if now := time.Now(); next.Before(now.Add(-refusalPause)) {
				next = now
			}
			if !ctxtime.Sleep(running, time.Until(next)) {
				return
			}
		}
		if d.cfg.Clients < len(d.cfg.RMs) { // too few for every RM to be a home
			home = d.cfg.RMs[random.IntN(len(d.cfg.RMs))]
		}
		switch err := d.perform(ctx, process, d.generator.Next(random, home)); {
		case errors.Is(err, ErrRefused):
			ctxtime.Sleep(running, refusalPause)
		case typeOf(err) == history.Info:
			process = d.newProcess()
			ctxtime.Sleep(running, refusalPause)
		}
	}
}

func typeOf(err error) history.Type {
	switch {
	case err == nil:
		return history.OK
	case errors.Is(err, ErrAborted), causeOf(err) != "":
		return history.Fail
	default:
		return history.Info
	}
}

func causeOf(err error) string {
	switch {
	case errors.Is(err, ErrRefused):
		return history.CauseRefused
	case errors.Is(err, ErrConflict):
		return history.CauseConflict
	case errors.Is(err, ErrRejected):
		return history.CauseRejected
	default:
		return ""
	}
}

// name has a time-out of its own. If it ate into the operation's, the client would
// give up early, and the abort would look like the system's.
func (d *Driver) name(ctx context.Context, op *Operation) (string, error) {
	namer, ok := d.cfg.Client.(Namer)
	if !ok {
		return "t" + strconv.FormatInt(d.lastName.Add(1), 10), nil
	}
	rms := make([]string, len(op.Votes))
	for i, v := range op.Votes {
		rms[i] = v.RM
	}
	ctx, cancel := context.WithTimeout(ctx, d.cfg.Timeout)
	defer cancel()
	return namer.Name(ctx, rms)
}

func (d *Driver) perform(ctx context.Context, process history.Process, op Operation) (err error) {
	for _, v := range op.Votes {
		if s := d.standings[v.RM]; s != nil {
			s.wanted.Store(true)
			defer func() { s.committed.CompareAndSwap(false, err == nil) }()
		}
	}
	txn, err := d.name(ctx, &op)
	if err != nil {
		return ErrRefused // without an id, nothing was asked
	}
	record := func(line history.Op, commit history.Commit) {
		if line.Process, line.F, line.Commit = process, op.F, commit.JSON(); op.F == "" {
			line.F, line.Value, line.Commit = history.FCommit, line.Commit, nil
		}
		d.cfg.History.Record(line)
	}
	record(history.Op{Type: history.Invoke, Value: op.Value}, history.Commit{Txn: txn, Votes: op.Votes, Joined: op.Joined})
	watched := &watchedTxn{id: txn}
	for _, v := range op.Votes {
		if a := d.auditors[v.RM]; a != nil {
			a.add(watched)
		}
	}

	ctx, cancel := context.WithTimeout(ctx, d.cfg.Timeout)
	defer cancel()
	result, err := op.Do(ctx, txn)

	line := history.Op{Type: typeOf(err), Value: op.Value}
	if result != nil {
		line.Value = result
	}
	if err != nil {
		line.Error = err.Error()
	}
	record(line, history.Commit{Txn: txn, Cause: causeOf(err)})
	d.ended[line.Type].Add(1)
	watched.ended.Store(true)
	return err
}
