package nemesis

import (
	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// The faults that slow the bytes on a link, whatever they mean.
const (
	Delay     Kind = "delay"
	Loss      Kind = "loss"
	Bandwidth Kind = "bandwidth"
)

var (
	linkKeys = []string{"links", "direction"}
	slowLink = mark{'~', "slow link"}

	delay     = definition{kind: Delay, needs: NeedRelay, keys: with(linkKeys, "delay", "jitter"), defaults: Fault{Delay: Between(20*ms, 200*ms)}, mark: slowLink, action: rule.Delay}
	loss      = definition{kind: Loss, needs: NeedRelay, keys: with(linkKeys, "chance"), defaults: Fault{Chance: 0.1}, mark: slowLink, action: rule.Loss}
	bandwidth = definition{kind: Bandwidth, needs: NeedRelay, keys: with(linkKeys, "bandwidth"), defaults: Fault{Bandwidth: 10_000}, mark: slowLink, action: rule.Bandwidth}
)
