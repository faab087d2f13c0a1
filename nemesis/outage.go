package nemesis

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/nemesis/agent/rule"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// stopGrace is how long a server has after SIGTERM.
const stopGrace = 5 * time.Second

// hostOutage tracks the faults that hold one host down. Any number may overlap,
// and the host comes back when the last of them ends.
type hostOutage struct {
	host    *cluster.Host
	nemesis *Nemesis
	holders atomic.Int32

	mu           sync.Mutex
	damaged      bool
	frozen, gone bool // the container
}

func (o *hostOutage) held() bool { return o.holders.Load() > 0 }

func (o *hostOutage) begin(f *Planned) outcome {
	alreadyHeld := o.holders.Add(1) > 1
	o.mu.Lock()
	defer o.mu.Unlock()
	wasDown := idle(o.host.Name + " was down already")
	harm := harms[f.Kind]
	if o.frozen || o.gone || harm > rule.CutPower && alreadyHeld {
		return wasDown
	}
	var (
		client = o.host.Agent()
		acted  = true
		err    error
	)
	switch {
	case f.Container:
		err = o.takeContainer(f.Kind)
	case f.Kind == Kill || f.Kind == CrashLoop:
		acted, err = client.Kill()
	case f.Kind == Stop:
		acted, err = client.Stop(stopGrace)
	case f.Kind == Pause:
		acted, err = client.Pause()
	case harm != 0:
		return o.damage(harm, f)
	default:
		return outcome{} // a disk error acts through its rule, and the server stops by itself
	}
	switch {
	case err != nil:
		return failed(fmt.Errorf("%s: %w", o.host.Name, err))
	case !acted:
		return wasDown
	}
	return confirmed
}

var harms = map[Kind]rule.Harm{PowerLoss: rule.CutPower, BitFlip: rule.FlipBit, TruncateFile: rule.TruncateFile, RollbackFile: rule.RollBackFile, WipeDisk: rule.Wipe}

// damage harms the disk. After a power cut the server stays down. After any other harm it is started, to meet that.
func (o *hostOutage) damage(harm rule.Harm, f *Planned) outcome {
	name, cfg := o.host.Name, &o.nemesis.cfg
	done, err := o.host.Agent().Damage(rule.Damage{
		Harm: harm, Paths: f.Paths, Torn: f.Torn, Keep: f.Keep, Seed: cfg.Seed<<24 + uint64(f.ID)<<8 + uint64(o.host.Index),
	})
	if err == nil && done.Detail == "" {
		return idle(name + " had no such data")
	}
	result := outcome{effect: history.EffectConfirmed, detail: "; " + name + ": " + done.Detail}
	if err == nil && harm == rule.Wipe && len(f.Paths) == 0 && cfg.Wiped != nil {
		o.damaged, err = true, cfg.Wiped(o.host)
	}
	if err == nil && harm != rule.CutPower {
		o.damaged, err = true, o.startServer()
	}
	if err != nil {
		return failed(fmt.Errorf("%s: %w", name, err))
	}
	if harm == rule.CutPower {
		result.caveat = o.unusedDisk()
	}
	for _, lost := range done.Losses {
		result.losses = append(result.losses, history.Loss{Node: name, Path: lost.Path, What: lost.What, Unsynced: lost.Unsynced})
	}
	return result
}

// unusedDisk returns the caveat of a disk fault on a server that has never written there, or nil.
// It is serious if no server has: one alone may rightly keep no data.
func (o *hostOutage) unusedDisk() *history.Doubt {
	used := func(h *cluster.Host) bool {
		if o.nemesis.conditions.isAway(h.Name) {
			return true
		}
		written, err := h.Agent().DiskWritten()
		return written || err != nil
	}
	if used(o.host) {
		return nil
	}
	return &history.Doubt{
		Reason:  "no write of " + o.host.Name + "'s server had ever reached the disk under test",
		Advice:  "have the server keep its data in Host.DataDir, or spare it power loss if it keeps none",
		Serious: !slices.ContainsFunc(o.nemesis.cfg.Cluster.Hosts, used),
	}
}

func (o *hostOutage) takeContainer(kind Kind) error {
	containers := o.nemesis.cfg.Cluster.Containers
	if containers == nil {
		return errors.New("the runtime has no containers")
	}
	if err := o.nemesis.conditions.depart(o.host); err != nil {
		return err
	}
	if kind == Pause {
		o.frozen = true
		return containers.Pause(o.host.Index)
	}
	// The agent ends the server a moment before the engine would, so that the
	// server's last words and its disk are not lost with the agent.
	end := containers.Kill
	if o.gone = true; kind == Stop {
		if _, err := o.host.Agent().Stop(stopGrace); err != nil {
			return err
		}
		end = containers.Stop
	}
	if err := o.host.Park(); err != nil {
		return err
	}
	return end(o.host.Index)
}

func (o *hostOutage) end() outcome {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.holders.Add(-1) > 0 {
		return outcome{}
	}
	if err := o.restore(); err != nil {
		return failed(fmt.Errorf("healing %s: %w", o.host.Name, err))
	}
	return outcome{}
}

func (o *hostOutage) restore() (err error) {
	containers := o.nemesis.cfg.Cluster.Containers
	if o.frozen {
		err = containers.Unpause(o.host.Index)
	} else if o.gone {
		if err = containers.Restart(o.host.Index); err == nil {
			err = o.host.Connect(context.Background())
		}
	}
	if err == nil && (o.frozen || o.gone) {
		o.frozen, o.gone = false, false
		err = o.nemesis.conditions.arrive(o.host)
	}
	if err == nil && o.damaged {
		o.damaged, err = false, o.host.Agent().Repair()
	}
	if err != nil {
		return err
	}
	return o.startServer()
}

func (o *hostOutage) startServer() error {
	started, err := o.host.StartServer()
	if restarted := o.nemesis.cfg.Restarted; started && restarted != nil {
		restarted(o.host.Name)
	}
	return err
}
