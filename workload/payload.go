package workload

import (
	"bytes"
	"context"
	"encoding/binary"
	"math"
	"math/rand/v2"
)

// Carrier is a Client whose transactions can carry bytes that the system stores and
// otherwise ignores. Some transactions then get a large or an awkward payload,
// which the client finds with Payload.
type Carrier interface {
	// Payloads returns the size of the largest that the system takes, and any that are
	// awkward for this system in particular, such as bytes that look like its own records.
	Payloads() (limit int, awkward [][]byte)
}

type payloadKey struct{}

// Payload returns what the transaction of a call's context is to carry, or nil. It must not be changed.
func Payload(ctx context.Context) []byte {
	payload, _ := ctx.Value(payloadKey{}).([]byte)
	return payload
}

const (
	// One transaction in so many has an awkward payload, or a large one. Large ones are rare, because they cost throughput.
	awkwardOdds, largeOdds = 16, 1024
	smallestLarge          = 4 << 10
	maxPayload             = 16 << 20
)

// awkwardPayloads trip code that looks for an end, a length or a quote in the wrong place.
var awkwardPayloads = [][]byte{
	{0}, make([]byte, 512), bytes.Repeat([]byte{0xff}, 64), []byte("\r\n\r\n"), []byte(`'"\%s;--`),
	[]byte("\xc3\x28\xed\xa0\x80\x1a"), {0, 0, 0, 4, 0, 0, 0, 0}, {0x7f, 0xff, 0xff, 0xff},
}

// payloads draws them. The zero value draws none.
type payloads struct {
	awkward [][]byte
	noise   []byte // as large as the limit
}

func newPayloads(carrier Carrier, seed uint64) (p payloads) {
	limit, own := carrier.Payloads()
	for _, payload := range append(awkwardPayloads[:len(awkwardPayloads):len(awkwardPayloads)], own...) {
		if len(payload) <= limit {
			p.awkward = append(p.awkward, payload)
		}
	}
	var key [32]byte
	binary.BigEndian.PutUint64(key[:], seed)
	p.noise = make([]byte, max(min(limit, maxPayload), 0))
	_, _ = rand.NewChaCha8(key).Read(p.noise) // it cannot fail
	return p
}

// attach returns the context of one transaction.
func (p payloads) attach(ctx context.Context, random *rand.Rand) context.Context {
	var payload []byte
	switch lot := random.IntN(largeOdds); {
	case len(p.awkward) == 0:
		return ctx
	case lot == 0:
		// Each order of magnitude is as likely, and the limit itself comes often.
		least, most := float64(min(smallestLarge, len(p.noise))), float64(len(p.noise))
		payload = p.noise[:int(min(least*math.Pow(2*most/least, random.Float64()), most))]
	case lot%awkwardOdds == 1:
		payload = p.awkward[random.IntN(len(p.awkward))]
	default:
		return ctx
	}
	return context.WithValue(ctx, payloadKey{}, payload)
}
