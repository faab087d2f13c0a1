package hosts

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"reflect"
	"slices"

	"github.com/splitvote/splitvote/nemesis/agent"
	"github.com/splitvote/splitvote/nemesis/agent/workspace"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// Pool holds the hosts of a run, and keeps them for the next run that they fit,
// which saves starting containers. The zero value is empty.
type Pool struct {
	// Front has the hosts ready for clients to come through the relay, even if only a later run will ask for that.
	Front bool
	// Builds, if set, is shared with other pools, and is not closed with this one.
	Builds *Builds

	runtime Runtime
	order   agent.Order
	space   *workspace.Workspace
	hosts   cluster.Runtime
	dirty   bool // a run failed on these hosts, or they cannot be wiped
	own     Builds
}

// Lease is the hosts for one run.
type Lease struct {
	Hosts cluster.Runtime
	Order agent.Order // with the packages, and the hosts' token
	Dir   string      // for the run's temporary files
}

// Provide returns hosts for the order, with a server from each source.
func (p *Pool) Provide(ctx context.Context, runtime Runtime, order agent.Order, sources []Source) (Lease, error) {
	for _, source := range sources {
		pkg, err := source.Locate()
		if err == nil && source.Go != "" {
			pkg.Program, err = cmp.Or(p.Builds, &p.own).executable(ctx, build{source.Go, runtime})
		}
		if err != nil {
			return Lease{}, err
		}
		order.Packages = append(order.Packages, pkg)
	}
	if !p.fits(runtime, order) {
		if err := p.replace(ctx, runtime, order); err != nil {
			return Lease{}, err
		}
	}
	order.Token = p.order.Token
	return Lease{p.hosts, order, p.space.Dir}, nil
}

func (p *Pool) fits(runtime Runtime, order agent.Order) bool {
	have := p.order
	return p.hosts != nil && !p.dirty && runtime == p.runtime && slices.Equal(have.Nodes, order.Nodes) &&
		reflect.DeepEqual(have.Packages, order.Packages) && have.Ports == order.Ports && (have.Front || !order.Front) && (have.Disk || !order.Disk)
}

func (p *Pool) replace(ctx context.Context, runtime Runtime, order agent.Order) (err error) {
	if err := p.release(); err != nil {
		return err
	}
	if p.space, err = workspace.New(); err != nil {
		return err
	}
	order.Token, order.Front = rand.Text(), order.Front || p.Front
	order.Built = &cmp.Or(p.Builds, &p.own).images
	p.runtime, p.order = runtime, order
	p.dirty = slices.ContainsFunc(order.Packages, func(pkg agent.Package) bool {
		return pkg.DataDir != "" || len(pkg.Container.Volumes) > 0 || pkg.Container.NoDisk
	})
	hosts, err := runtime.Start(ctx, p.space, order)
	if err == nil {
		p.hosts = hosts
	}
	return err
}

// Discard says that the hosts are in an unknown state, and not to be used again.
func (p *Pool) Discard() { p.dirty = true }

// Close ends the hosts, and removes what was built.
func (p *Pool) Close() error { return errors.Join(p.release(), p.own.Close()) }

func (p *Pool) release() (err error) {
	if p.hosts != nil {
		err = p.hosts.Close()
	}
	if p.space != nil {
		err = errors.Join(err, p.space.Close())
	}
	p.hosts, p.space = nil, nil
	return err
}
