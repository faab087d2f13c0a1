package checker

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/splitvote/splitvote/checker/history"
	"github.com/splitvote/splitvote/checker/internal/bank"
	"github.com/splitvote/splitvote/checker/internal/listappend"
	"github.com/splitvote/splitvote/checker/internal/model"
	"github.com/splitvote/splitvote/checker/internal/register"
	"github.com/splitvote/splitvote/checker/internal/scan"
)

// DefaultSearchTime is how long the search for a linearization may take.
const DefaultSearchTime = time.Minute

const modelNames = history.ModelCommit + ", " + history.ModelBank + ", " + history.ModelListAppend + " or " + history.ModelRegister

var errUnknownModel = errors.New("unknown model")

func (o Options) leaveToCheckers(err error) bool {
	return len(o.Checkers) > 0 && errors.Is(err, errUnknownModel)
}

// dataChecker returns the checker of a model's data. The commit model has none.
func dataChecker(name string, params history.Params, searchTime time.Duration) (model.Checker, error) {
	switch name {
	case history.ModelCommit:
		return nil, nil
	case history.ModelBank:
		return bank.New(params)
	case history.ModelListAppend:
		return listappend.New(params.Level)
	case history.ModelRegister:
		return register.New(params, cmp.Or(searchTime, DefaultSearchTime)), nil
	default:
		return nil, fmt.Errorf("%w %q: use %s", errUnknownModel, name, modelNames)
	}
}

// Validate reports the first thing wrong with the options.
func (o Options) Validate() error {
	if o.Initial != nil && !json.Valid(o.Initial) {
		return fmt.Errorf("the initial value %.40q is not JSON", o.Initial)
	}
	if o.SearchTime < 0 {
		return errors.New("the search time must not be negative")
	}
	_, levelErr := model.ParseLevel(o.Level)
	_, modelErr := dataChecker(cmp.Or(o.Model, history.ModelCommit), history.Params{}, 0)
	if o.leaveToCheckers(modelErr) {
		modelErr = nil
	}
	return errors.Join(levelErr, modelErr)
}

// over returns the header's parameters, with those that the caller set in their place.
func (o Options) over(p history.Params) history.Params {
	if o.Total != nil && (p.Total == nil || *o.Total != *p.Total) {
		p.Total, p.Accounts = o.Total, 0
	}
	if o.Initial != nil {
		p.Initial = o.Initial
	}
	p.Level, p.AllowNegative = cmp.Or(o.Level, p.Level), o.AllowNegative || p.AllowNegative
	return p
}

const (
	maxLookahead      = 100_000
	maxLookaheadBytes = 64 << 20
)

// inferModel reads until an operation shows the model, and returns those that it read.
func inferModel(reader *history.Reader) (name string, read []history.Op, err error) {
	var hint, stranger string
	for size := 0; len(read) < maxLookahead && size < maxLookaheadBytes; {
		var op history.Op
		if err := reader.Next(&op); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return "", nil, err
		}
		op.Value, op.Commit = bytes.Clone(op.Value), bytes.Clone(op.Commit)
		if read, size = append(read, op), size+len(op.Value); op.Process == history.Nemesis {
			continue
		}
		switch name, certain := suggests(&op); {
		case certain && name != "":
			return name, read, nil
		case name != "":
			hint = name
		case certain:
			stranger = cmp.Or(stranger, fmt.Sprintf("line %d has the operation %.40q %.60s", op.Line, op.F, op.Value))
		}
	}
	if stranger != "" {
		return "", nil, fmt.Errorf("cannot tell the model: %s, which none of %s has. Name the model to have such lines ignored", stranger, modelNames)
	}
	return cmp.Or(hint, history.ModelCommit), read, nil
}

// suggests returns the model that an operation points to. No model, with certainty, is one that we lack.
func suggests(op *history.Op) (name string, certain bool) {
	in := scan.Over(op.Value)
	switch op.F {
	case history.FCommit, history.FStatus, history.FStatuses, history.FChanges:
		return history.ModelCommit, true
	case history.FTransfer:
		return history.ModelBank, true
	case history.FWrite, history.FCAS:
		return history.ModelRegister, true
	case history.FRead:
		if in.Peek() == '{' {
			return history.ModelBank, false
		} else if len(op.Value) > 0 {
			return history.ModelRegister, false
		}
		return "", false
	case history.FTxn, "":
		for more := in.Array(); more && in.Array(); more = in.MoreItems() {
			switch string(in.Text()) {
			case "append":
				return history.ModelListAppend, true
			case "r":
				for in.MoreItems() {
					in.Skip()
				}
			default:
				return "", true
			}
		}
		if in.Err() == nil {
			return history.ModelListAppend, false
		}
	}
	return "", true
}
