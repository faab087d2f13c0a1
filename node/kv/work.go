// Package kv is a key-value resource manager for package node. With one on each
// node it is a sharded, durable, strictly serializable store, whose transactions
// span any keys on any nodes. The caller decides which node has which key.
//
// A value is a list of integers. A missing key is the empty list, and counts as 0.
package kv

import (
	"encoding/binary"
	"errors"
	"slices"
)

// Op is what a step does. The numbers are part of the log format.
type Op uint8

// The steps.
const (
	Read          Op = iota + 1
	Write            // the key becomes [Value]
	Append           // Value goes at the end
	Add              // Value is added; the vote is no if the sum is below Bound
	CompareAndSet    // as Write; the vote is no unless the key holds Bound
	Veto             // the vote is no
)

// Step is one operation on one key.
type Step struct {
	Op                Op
	Key, Value, Bound int64
}

// Work is one node's share of a transaction. Its steps see the effects of those before them.
type Work struct {
	// Began orders transactions that want the same lock. It must be the same on
	// every node; the time at which the client started will do.
	Began int64
	Steps []Step
}

// paddingMark stands in the place of a step's Op, and all that follows it is padding.
const paddingMark = 0

// Why a Store votes no. Result.Parts carries the text to the client.
var (
	ErrConflict  = errors.New("a later transaction holds the lock")
	ErrRejected  = errors.New("a condition does not hold")
	ErrMalformed = errors.New("malformed work")
)

// Encode returns the bytes to give the node. Work without steps is empty.
func (w Work) Encode() []byte {
	if len(w.Steps) == 0 {
		return nil
	}
	b := binary.AppendVarint(make([]byte, 0, 10+8*len(w.Steps)), w.Began)
	for _, s := range w.Steps {
		for _, n := range [...]int64{int64(s.Op), s.Key, s.Value, s.Bound} {
			b = binary.AppendVarint(b, n)
		}
	}
	return b
}

// Pad returns encoded work with bytes after it that are logged, and otherwise ignored.
func Pad(work, padding []byte) []byte {
	if len(padding) == 0 {
		return work
	}
	if len(work) == 0 {
		work = binary.AppendVarint(nil, 0) // Began
	}
	return slices.Concat(work, []byte{paddingMark}, padding)
}

func integers(b []byte) (numbers []int64, err error) {
	for len(b) > 0 {
		n, size := binary.Varint(b)
		if size <= 0 {
			return nil, ErrMalformed
		}
		numbers, b = append(numbers, n), b[size:]
	}
	return numbers, nil
}

// DecodeWork is the inverse of Encode.
func DecodeWork(b []byte) (w Work, err error) {
	next := func() int64 {
		n, size := binary.Varint(b)
		if size <= 0 {
			err, size = ErrMalformed, len(b)
		}
		b = b[size:]
		return n
	}
	if len(b) > 0 {
		w.Began = next()
	}
	for len(b) > 0 {
		if b[0] == paddingMark && len(b) > 1 {
			break
		}
		op := next()
		if op < int64(Read) || op > int64(Veto) {
			return Work{}, ErrMalformed
		}
		w.Steps = append(w.Steps, Step{Op(op), next(), next(), next()})
	}
	if err != nil {
		return Work{}, err
	}
	return w, nil
}

// AppendList appends one read's list to the result of some work.
func AppendList(b []byte, list []int64) []byte {
	b = binary.AppendVarint(b, int64(len(list)))
	for _, n := range list {
		b = binary.AppendVarint(b, n)
	}
	return b
}

// DecodeResult returns the list that each Read of some work saw.
func DecodeResult(b []byte) (lists [][]int64, err error) {
	numbers, err := integers(b)
	for len(numbers) > 0 {
		length := numbers[0]
		if length < 0 || length >= int64(len(numbers)) {
			return nil, ErrMalformed
		}
		lists, numbers = append(lists, numbers[1:1+length:1+length]), numbers[1+length:]
	}
	return lists, err
}
