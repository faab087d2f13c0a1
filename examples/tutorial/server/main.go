// Command server is the tutorial's system under test: a participant of two-phase
// commit, with a mistake in it.
//
//	POST /prepare, /commit, /abort or /status, with ids in the body, answers with their states in JSON.
package main

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"time"
)

const patience = 300 * time.Millisecond

type participant struct {
	mu     sync.Mutex
	log    *os.File
	states map[string]string
}

func main() {
	log.SetFlags(0)
	if len(os.Args) != 3 {
		log.Fatal("usage: server ADDR DIR")
	}
	file, err := os.OpenFile(filepath.Join(os.Args[2], "log"), os.O_RDWR|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		log.Fatal(err)
	}
	p := &participant{log: file, states: map[string]string{}}
	for txn, state := "", ""; err == nil; {
		if _, err = fmt.Fscanln(file, &txn, &state); err == nil {
			p.states[txn] = state
		}
	}
	p.mu.Lock()
	for txn, state := range p.states {
		if state == "prepared" {
			p.giveUpLater(txn)
		}
	}
	p.mu.Unlock()
	log.Fatal(http.ListenAndServe(os.Args[1], p))
}

func (p *participant) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	body, _ := io.ReadAll(io.LimitReader(r.Body, 1<<20))
	states := []string{}
	for txn := range strings.FieldsSeq(string(body)) {
		states = append(states, p.step(txn, r.URL.Path))
	}
	_ = json.NewEncoder(w).Encode(states)
}

func (p *participant) step(txn, request string) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	state := p.states[txn]
	switch {
	case request == "/prepare" && state == "":
		state = "prepared"
		p.giveUpLater(txn)
	case request == "/commit" && state == "prepared":
		state = "committed"
	case request == "/abort" && (state == "" || state == "prepared"):
		state = "aborted"
	case state == "":
		return "none"
	default:
		return state
	}
	if _, err := fmt.Fprintln(p.log, txn, state); err != nil {
		log.Fatal(err)
	}
	p.states[txn] = state
	return state
}

// giveUpLater is the mistake: a participant that has prepared may not decide alone.
func (p *participant) giveUpLater(txn string) {
	time.AfterFunc(patience, func() {
		if p.step(txn, "/status") == "prepared" {
			log.Printf("tired of waiting for the outcome of %s, now %s", txn, p.step(txn, "/abort"))
		}
	})
}
