package nemesis

import (
	"fmt"

	"github.com/splitvote/splitvote/internal/yamlkeys"
	"github.com/splitvote/splitvote/nemesis/cluster"
)

// Custom is a fault that the system under test brings, by Name.
const Custom Kind = "custom"

var custom = definition{
	kind: Custom, keys: []string{"name"}, mark: mark{'*', "custom"}, begin: beginCustom,
	lacks: func(t *Target, _ *Fault) string {
		if len(t.CustomFaults) == 0 {
			return "the system has no faults of its own"
		}
		return ""
	},
	check: func(t *Target, f *Fault) (key string, err error) {
		if t.lacking(f) == "" {
			f.Name, err = yamlkeys.Choose("custom fault", f.Name, t.CustomFaults)
		}
		return "name", err
	},
}

// beginCustom leaves out the hosts that are down: there is nothing on them to act on.
func beginCustom(n *Nemesis, f *Planned, hosts []*cluster.Host) (injected outcome, heal func() outcome) {
	heals := make([]func() error, len(n.outages))
	injected = n.onEach(hosts, func(o *hostOutage) outcome {
		var err error
		if !o.held() {
			heals[o.host.Index], err = n.cfg.Custom(f.Name, o.host)
		}
		switch {
		case o.held():
			return idle(o.host.Name + " was down")
		case err != nil:
			return failed(fmt.Errorf("%s: %w", o.host.Name, err))
		}
		return confirmed
	})
	return injected, func() outcome {
		return n.onEach(hosts, func(o *hostOutage) outcome {
			if heal := heals[o.host.Index]; heal != nil {
				if err := heal(); err != nil {
					return failed(fmt.Errorf("healing %s: %w", o.host.Name, err))
				}
			}
			return outcome{}
		})
	}
}
