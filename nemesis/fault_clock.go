package nemesis

import (
	"time"

	"github.com/splitvote/splitvote/nemesis/agent/rule"
)

// The faults of the time that a server reads. They need its clock hook, or libfaketime.
const (
	ClockOffset Kind = "clock-offset"
	ClockJump   Kind = "clock-jump"
	ClockRate   Kind = "clock-rate"
)

var (
	badClock     = mark{'c', "clock"}
	moveKeys     = []string{"by", "backward"}
	moveDefaults = Fault{By: Between(100*ms, 5*time.Second)}

	clockOffset = definition{kind: ClockOffset, needs: NeedClock, keys: moveKeys, defaults: moveDefaults, mark: badClock, action: rule.ClockOffset}
	clockJump   = definition{
		kind: ClockJump, needs: NeedClock, keys: moveKeys, defaults: moveDefaults, mark: badClock, action: rule.ClockJump,
		improvise: func(m improviser) Fault { return Fault{By: m.times(1, 10)} },
	}
	clockRate = definition{
		kind: ClockRate, needs: NeedClock, keys: []string{"rate"}, defaults: Fault{Rate: 4}, mark: badClock, action: rule.ClockRate,
		improvise: func(m improviser) Fault { return Fault{Rate: 8, For: m.times(1, 3)} },
	}
)
