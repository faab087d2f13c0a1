// Command server keeps lists in bbolt or in a log. POST a list of steps, and get the list that each read saw.
//
//	server bbolt|bbolt-nosync|log|log-retry ADDR DIR
package main

import (
	"encoding/json"
	"io"
	"log"
	"net/http"
	"os"
	"strings"
	"sync"
)

// step is a workload.Step.
type step struct{ Kind, Key, Value int64 }

const appendKind = 3

// engine runs the steps as one durable transaction.
type engine func(steps []step) (reads [][]int64, err error)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 4 {
		log.Fatal("usage: server bbolt|bbolt-nosync|log|log-retry ADDR DIR")
	}
	name, _, unsafe := strings.Cut(os.Args[1], "-")
	open := openLog
	if name == "bbolt" {
		open = openBolt
	}
	run, err := open(os.Args[3], unsafe)
	if err != nil {
		log.Fatal(err)
	}
	var turn sync.Mutex
	log.Fatal(http.ListenAndServe(os.Args[2], http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var steps []step
		if err := json.NewDecoder(io.LimitReader(r.Body, 1<<20)).Decode(&steps); err != nil {
			http.Error(w, err.Error(), http.StatusBadRequest)
			return
		}
		turn.Lock()
		reads, err := run(steps)
		if err != nil {
			log.Fatal(err) // what is on the disk is now unknown
		}
		turn.Unlock()
		_ = json.NewEncoder(w).Encode(reads) // the client may have given up
	})))
}
