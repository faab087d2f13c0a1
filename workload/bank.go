package workload

import (
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/splitvote/splitvote/checker/history"
)

// Bank moves money between accounts, and now and then reads them all. It has 40
// accounts by default, and no use for Size. An account's key holds its change
// since the start, so nothing needs setting up.
type Bank struct {
	Spread
	// Level is the isolation level that the system claims. The default is strict-serializable.
	Level string
}

const (
	openingBalance  = 20
	largestTransfer = 10
	bankReadShare   = 0.1
)

func (w Bank) spread() Spread { return w.or(Spread{Keys: 40, Size: 2}) }

// Describe implements Workload.
func (w Bank) Describe() (Description, error) {
	accounts := w.spread().Keys
	if accounts == 1 {
		return Description{}, errors.New("the bank workload needs at least 2 keys")
	}
	params := history.Params{Total: new(int64(accounts) * openingBalance), Accounts: accounts, Level: w.Level}
	return Description{Model: history.ModelBank, Params: params, Clients: dataClients}, w.spread().validate()
}

// Bind implements Workload.
func (w Bank) Bind(client Client, rms []string) (Generator, error) {
	s, err := newStore("bank", w.spread(), client, rms)
	return bank{s}, err
}

type bank struct{ *store }

func (b bank) Next(random *rand.Rand, _ string) Operation {
	if random.Float64() < bankReadShare {
		return b.read(random, random.IntN(b.Keys))
	}
	return b.transfer(random, int64(b.pick(random)))
}

func (b bank) rivals(random *rand.Rand, key int64) []Operation {
	return []Operation{b.read(nil, int(key)), b.transfer(random, key)}
}

func (b bank) transfer(random *rand.Rand, from int64) Operation {
	to, amount := int64(b.pick(random)), 1+random.Int64N(largestTransfer)
	if from == to {
		to = (to + 1) % int64(b.Keys)
	}
	steps := []Step{b.step(StepAdd, from, -amount, -openingBalance), b.step(StepAdd, to, amount, -openingBalance)}
	return b.operation(random, history.FTransfer, fmt.Appendf(nil, `{"from":%d,"to":%d,"amount":%d}`, from, to, amount), steps, nil)
}

// read starts at any account, so that any node may be the origin.
func (b bank) read(random *rand.Rand, first int) Operation {
	steps := make([]Step, b.Keys)
	for i := range steps {
		steps[i] = b.step(StepRead, int64((first+i)%b.Keys), 0, 0)
	}
	return b.operation(random, history.FRead, nil, steps, func(reads [][]int64) []byte {
		value := []byte{'{'}
		for account := range b.Keys {
			value = fmt.Appendf(value, `"%d":%d,`, account, openingBalance+number(reads[(account-first+b.Keys)%b.Keys]))
		}
		return append(value[:len(value)-1], '}')
	})
}

func (b bank) Final() []Operation { return []Operation{b.read(nil, 0)} }
