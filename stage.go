package splitvote

import (
	"context"
	"crypto/rand"
	"errors"
	"reflect"
	"slices"

	"github.com/splitvote/splitvote/checker"
	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// stage holds the hosts of a run. With reused, it keeps them for the next run
// that they fit, which saves starting containers. The zero value is empty.
type stage struct {
	reused    bool
	discarded bool // nobody will look at the runs' files
	// enough, if set, says that a history so far shows all that is wanted of its run.
	enough func(*checker.Result) bool

	runtime Runtime
	order   agent.Order
	space   *workspace.Workspace
	hosts   cluster.Runtime
	spoilt  bool // a run failed on these hosts, or they cannot be wiped
	builds  builds
}

// provide makes sure of hosts for the order, and returns it with their token.
func (s *stage) provide(ctx context.Context, runtime Runtime, order agent.Order) (_ agent.Order, err error) {
	have := s.order
	fits := s.hosts != nil && !s.spoilt && runtime == s.runtime && slices.Equal(have.Nodes, order.Nodes) &&
		reflect.DeepEqual(have.Packages, order.Packages) && have.Ports == order.Ports && have.Front == order.Front && (have.Disk || !order.Disk)
	if !fits {
		if err := s.dismiss(); err != nil {
			return order, err
		}
		if s.space, err = workspace.New(); err != nil {
			return order, err
		}
		s.runtime, s.order = runtime, order
		s.spoilt = slices.ContainsFunc(order.Packages, func(p agent.Package) bool { return p.DataDir != "" })
		s.order.Token = rand.Text()
		hosts, err := runtime.start(ctx, s.space, s.order)
		if err != nil {
			return order, err
		}
		s.hosts = hosts
	}
	order.Token = s.order.Token
	return order, nil
}

func (s *stage) close() error { return errors.Join(s.dismiss(), s.builds.close()) }

func (s *stage) dismiss() (err error) {
	if s.hosts != nil {
		err = s.hosts.Close()
	}
	if s.space != nil {
		err = errors.Join(err, s.space.Close())
	}
	s.hosts, s.space = nil, nil
	return err
}
