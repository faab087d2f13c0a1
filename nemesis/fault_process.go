package nemesis

import (
	"errors"
	"time"

	"github.com/splitvote/splitvote/nemesis/cluster"
)

// The faults that end or freeze a server's process.
const (
	Kill           Kind = "kill"
	Stop           Kind = "stop"
	Pause          Kind = "pause"
	RollingRestart Kind = "rolling-restart"
	CrashLoop      Kind = "crash-loop"
)

// stopGrace is how long a server has after SIGTERM.
const stopGrace = 5 * time.Second

var (
	processKeys = []string{"container"}
	dead        = mark{'X', "dead"}

	kill           = definition{kind: Kill, keys: processKeys, down: true, blocks: "down", mark: dead, takeDown: killServer, recurring: CrashLoop}
	crashLoop      = definition{kind: CrashLoop, keys: with(processKeys, "flap"), defaults: Fault{Flap: Between(50*ms, 150*ms)}, down: true, mark: dead, takeDown: killServer}
	pause          = definition{kind: Pause, keys: processKeys, down: true, mark: mark{'P', "paused"}, takeDown: pauseServer}
	stop           = definition{kind: Stop, keys: processKeys, down: true, blocks: "down", mark: dead, takeDown: stopServer, improvise: forAWhile}
	rollingRestart = definition{kind: RollingRestart, keys: processKeys, defaults: Fault{Nodes: everyone}, down: true, mark: dead, expand: stopInTurn}
)

func killServer(o *hostOutage, f *Planned) outcome {
	if f.Container {
		return o.onContainer(func(c cluster.Containers) error { return o.endContainer(c.Kill) })
	}
	return o.result(o.host.Agent().Kill())
}

func stopServer(o *hostOutage, f *Planned) outcome {
	if !f.Container {
		return o.result(o.host.Agent().Stop(stopGrace))
	}
	return o.onContainer(func(c cluster.Containers) error {
		o.gone = true
		if _, err := o.host.Agent().Stop(stopGrace); err != nil {
			return err
		}
		return o.endContainer(c.Stop)
	})
}

func pauseServer(o *hostOutage, f *Planned) outcome {
	if !f.Container {
		return o.result(o.host.Agent().Pause())
	}
	return o.onContainer(func(c cluster.Containers) error {
		o.frozen = true
		return c.Pause(o.host.Index)
	})
}

// onContainer does something to the host's container, after which its agent cannot be reached.
func (o *hostOutage) onContainer(do func(cluster.Containers) error) outcome {
	containers := o.nemesis.cfg.Cluster.Containers
	if containers == nil {
		return o.result(false, errors.New("the runtime has no containers"))
	}
	if err := o.nemesis.conditions.depart(o.host); err != nil {
		return o.result(false, err)
	}
	return o.result(true, do(containers))
}

// endContainer has the agent end the server a moment before the engine would, so
// that the server's last words and its disk are not lost with the agent.
func (o *hostOutage) endContainer(end func(host int) error) error {
	o.gone = true
	if err := o.host.Park(); err != nil {
		return err
	}
	return end(o.host.Index)
}

// stopInTurn makes a stop for each node. Each is down for half of its turn, and has the other half to come back.
func stopInTurn(d Planned) []Planned {
	stops, turn := make([]Planned, len(d.Nodes)), max(d.For.Min/time.Duration(len(d.Nodes)), 2*time.Millisecond).Round(2*time.Millisecond)
	for i := range stops {
		stops[i] = d
		stops[i].Kind, stops[i].Nodes, stops[i].For = Stop, d.Nodes[i:i+1], Exactly(turn/2)
		stops[i].At = Exactly(d.end() - d.For.Min + time.Duration(i)*turn)
		if i == 0 {
			stops[i].At = d.At
		} else {
			stops[i].When = nil
		}
	}
	return stops
}
