package nemesis

import (
	"errors"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// The faults that leave the end of a connection that dialled unsure whether its request was carried out. They need no framing.
const (
	DropReply   Kind = "drop-reply"
	LateRequest Kind = "late-request"
)

var (
	requestKeys = with(linkKeys, "shape", "chance")
	badRequest  = mark{'r', "requests"}

	dropReply   = definition{kind: DropReply, needs: NeedRelay, keys: requestKeys, defaults: Fault{Chance: 0.1}, mark: badRequest, action: rule.DropReply, check: checkRequests}
	lateRequest = definition{
		kind: LateRequest, needs: NeedRelay, keys: with(requestKeys, "delay"), defaults: Fault{Chance: 0.1, Delay: Between(20*ms, 200*ms)},
		mark: badRequest, action: rule.LateRequest, check: checkRequests,
	}
)

func checkRequests(_ *Target, f *Fault) (key string, err error) {
	if f.Shape != "" && (f.Shape != Clients || len(f.Links) > 0 || f.Direction != "") {
		return "shape", errors.New("the only shape of this fault is clients, which takes nodes but no links and no direction")
	}
	return "", nil
}
