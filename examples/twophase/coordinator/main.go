// Command coordinator is a two-phase commit manager for SQL servers. It takes
// transactions as JSON over HTTP.
//
//	coordinator DIALECT LISTEN DIR NAME=ADDR...
package main

import (
	"context"
	"encoding/json"
	"log"
	"net/http"
	"os"
	"strings"
	"time"

	"github.com/splitvote/splitvote/examples/twophase/decisions"
	"github.com/splitvote/splitvote/examples/twophase/sqlrm"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) < 5 {
		log.Fatal("usage: coordinator DIALECT LISTEN DIR NAME=ADDR...")
	}
	decided, err := decisions.Open(os.Args[3])
	if err != nil {
		log.Fatal(err)
	}
	m := &manager{decided: decided, rms: map[string]*sqlrm.RM{}, turns: make(chan struct{}, sqlrm.MaxBranches), running: map[string]bool{}}
	for _, member := range os.Args[4:] {
		name, addr, _ := strings.Cut(member, "=")
		if m.rms[name], err = sqlrm.Open(sqlrm.Dialect(os.Args[1]), addr); err != nil {
			log.Fatal(err)
		}
		go m.sweep(name, m.rms[name])
	}
	http.HandleFunc("POST /", func(w http.ResponseWriter, r *http.Request) {
		var request sqlrm.Request
		if err := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<20)).Decode(&request); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		// A client that hangs up must not cut a transaction short.
		_ = json.NewEncoder(w).Encode(m.run(context.WithoutCancel(r.Context()), request))
	})
	log.Print("the coordinator has read its decisions")
	log.Fatal((&http.Server{Addr: os.Args[2], ReadTimeout: 10 * time.Second}).ListenAndServe())
}
