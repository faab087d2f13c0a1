package agent

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/splitvote/splitvote/internal/site"
	"github.com/splitvote/splitvote/nemesis/agent/internal/disk"
	"github.com/splitvote/splitvote/nemesis/agent/internal/firewall"
	"github.com/splitvote/splitvote/nemesis/agent/internal/relay"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// What an agent keeps in its directory.
const (
	dataDir        = "data"
	storeDir       = "store"
	clockFile      = "clock"
	assertionsFile = "assertions"
	templateDir    = "template"
	configDir      = "config"
	seedDir        = "seed"
)

// host is everything that one agent looks after.
type host struct {
	ctx      context.Context
	dir      string
	setup    Setup
	output   *output
	observer observer
	relay    *relay.Relay
	disk     *disk.Disk // nil unless asked for
	prober   *prober
	user     account
	bound    []string // the volumes that are mounted

	life    sync.Mutex // one change to the server at a time
	process atomic.Pointer[process]

	conditions sync.Mutex
	firewall   *firewall.Firewall
	blocks     []firewall.Block
	skew       skew
}

func newHost(ctx context.Context, dir string) *host {
	h := &host{ctx: ctx, dir: dir, output: newOutput(ctx), skew: skew{ctx: ctx, path: filepath.Join(dir, clockFile)}}
	h.observer.freeze = func() { h.process.Load().signal(syscall.SIGSTOP) }
	h.observer.thaw = func(died bool) {
		h.relay.OpenGate(died)
		if p := h.process.Load(); p.alive() && !p.paused.Load() {
			p.signal(syscall.SIGCONT)
		}
	}
	return h
}

func (h *host) prepare(setup Setup) (prepared Prepared, err error) {
	h.life.Lock()
	defer h.life.Unlock()
	setup.DataDir = cmp.Or(setup.DataDir, filepath.Join(h.dir, dataDir))
	h.setup, prepared.DataDir, prepared.ConfigDir = setup, setup.DataDir, filepath.Join(h.dir, configDir)
	if h.user, err = accountOf(setup.User); err != nil {
		return prepared, err
	}
	if err := errors.Join(os.MkdirAll(h.dir, 0o711), os.MkdirAll(filepath.Dir(prepared.DataDir), 0o755), os.MkdirAll(prepared.DataDir, 0o700),
		h.makeDir(prepared.ConfigDir), h.prepareImage()); err != nil {
		return prepared, err
	}
	h.observer.prepare(setup.Observe, setup.Framing)
	if prepared.Routes, err = h.prepareLinks(); err != nil {
		return prepared, err
	}
	if setup.Disk {
		h.disk, err = disk.Mount(filepath.Join(h.dir, storeDir), prepared.DataDir, disk.Options{
			Ext4: setup.Ext4, KeepOld: setup.KeepOld, Watching: h.observer.watching, Event: h.observer.onDisk, Unmounting: h.unbindVolumes,
			Failing: func() {
				if p := h.process.Load(); p != nil {
					p.provoked.Store(true)
				}
			},
		})
	}
	if err == nil {
		err = h.user.give(prepared.DataDir)
	}
	return prepared, err
}

// start leaves the server running and not paused. One that was provoked is
// replaced, so that no excuse outlives its fault; and so is one that was told to stop.
func (h *host) start(cmd Command) (started bool, err error) {
	h.life.Lock()
	defer h.life.Unlock()
	if p := h.process.Load(); p.alive() && !p.provoked.Load() && !p.expected.Load() {
		if resumed, err := h.resume(p); resumed || err != nil {
			return false, err
		}
	}
	if _, err := h.killLocked(); err != nil {
		return false, err
	}
	if len(cmd.Args) == 0 || h.ctx.Err() != nil {
		return false, errors.New("no server to start")
	}
	if h.disk != nil {
		if err := h.disk.Serve(); err != nil {
			return false, err
		}
	}
	assertions, err := newAssertionFile(filepath.Join(h.dir, assertionsFile), h.user.Credential)
	if err != nil {
		return false, err
	}
	cmd.Env = append([]string{assertionsVariable + "=" + assertions.file.Name()}, cmd.Env...)
	server, err := h.command(context.Background(), cmd)
	if err != nil {
		return false, errors.Join(err, assertions.file.Close())
	}
	h.observer.started(cmd.Restart)
	p, err := startProcess(server, h.disk != nil && h.disk.Damaged(), cmd.FakeTime, h.output, &h.observer, assertions)
	if err != nil {
		return false, errors.Join(err, assertions.file.Close())
	}
	h.process.Store(p)
	return true, nil
}

func (h *host) resume(p *process) (resumed bool, err error) {
	defer h.observer.suspend()()
	p.paused.Store(false)
	p.signal(syscall.SIGCONT)
	return p.awaitStopped(false)
}

func (h *host) kill() (wasAlive bool, err error) {
	h.life.Lock()
	defer h.life.Unlock()
	return h.killLocked()
}

func (h *host) killLocked() (wasAlive bool, err error) {
	p := h.process.Load()
	if p == nil {
		return false, nil
	}
	defer h.observer.suspend()()
	if wasAlive = p.alive(); wasAlive {
		p.expected.Store(true)
		p.signal(syscall.SIGKILL)
	}
	h.unblock(true)
	defer h.observer.enter("")
	return wasAlive, p.awaitGone(signalTimeout)
}

// unblock frees a signalled server from the fsync that it may be held in.
func (h *host) unblock(died bool) {
	h.observer.signalled(died)
	if h.disk != nil {
		h.disk.Interrupt(died)
	}
}

// stop asks the server to end, and kills it after the grace. If a trap freezes it on its way, the rest is up to that trap's fault.
func (h *host) stop(grace time.Duration) (wasAlive bool, err error) {
	h.life.Lock()
	defer h.life.Unlock()
	p := h.process.Load()
	if !p.alive() {
		return false, nil
	}
	p.expected.Store(true)
	h.observer.enter(site.Stopping)
	_ = syscall.Kill(p.pid, signalNamed(h.setup.Image.StopSignal)) // to the server alone: its children are its own business
	h.observer.signalled(false)
	p.signal(syscall.SIGCONT)
	for began := time.Now(); p.awaitGone(5*time.Millisecond) != nil && time.Since(began) < grace; {
		if h.observer.holding() {
			return true, nil
		}
	}
	_, err = h.killLocked()
	return true, err
}

func (h *host) pause() (paused bool, err error) {
	h.life.Lock()
	defer h.life.Unlock()
	p := h.process.Load()
	if !p.alive() || p.paused.Swap(true) {
		return false, nil
	}
	defer h.observer.suspend()()
	p.signal(syscall.SIGSTOP)
	h.unblock(false)
	return p.awaitStopped(true)
}

// whileDead kills the server and changes its disk.
func (h *host) whileDead(change func(*disk.Disk) error) error {
	h.life.Lock()
	defer h.life.Unlock()
	if h.disk == nil {
		return errors.New("this host was set up without the disk")
	}
	if _, err := h.killLocked(); err != nil {
		return err
	}
	return change(h.disk)
}

// apply puts the rules in force, and returns the hits since the last call.
func (h *host) apply(rules []rule.Rule) (rule.Hits, error) {
	h.conditions.Lock()
	defer h.conditions.Unlock()
	var relayed, own []rule.Rule
	var blocks []firewall.Block
	for _, r := range rules {
		switch {
		case slices.Contains(r.Nodes, h.setup.Name):
			own = append(own, r)
		case h.firewall != nil && r.SeversNodes():
			for _, link := range r.Links {
				if link.To == h.setup.Name {
					blocks = append(blocks, firewall.Block{From: h.setup.Peers[link.From], Reset: r.Action == rule.Reset})
				}
			}
		default:
			relayed = append(relayed, r)
		}
	}
	hits := h.relay.Apply(relayed)
	if h.disk != nil {
		maps.Copy(hits, h.disk.Apply(own))
	}
	err := h.skew.apply(own, hits)
	if !slices.Equal(blocks, h.blocks) {
		h.blocks, err = blocks, errors.Join(err, h.firewall.Set(blocks))
	}
	return hits, err
}

// park makes the host ready for its container to be killed, with nothing lost
// that a real host would have kept.
func (h *host) park() error {
	if _, err := h.kill(); err != nil {
		return err
	}
	if sightings := h.observer.tally.Take(h.setup.Name); len(sightings) > 0 {
		h.output.put(Output{Sightings: sightings})
	}
	h.output.drain()
	if h.disk != nil {
		return h.disk.Save()
	}
	return nil
}

func (h *host) close() error {
	_, err := h.kill()
	if h.disk != nil {
		err = errors.Join(err, h.disk.Unmount())
	}
	if h.prober != nil {
		err = errors.Join(err, h.prober.conn.Close(), h.firewall.Close())
	}
	return err
}
