// Package protocol holds the roles of Gray and Lamport's "Consensus on
// Transaction Commit" as pure state machines: no I/O, clock or goroutine.
//
// A Node bundles the roles of one server. Its driver feeds it time, messages
// and requests, then takes a Ready: write these records, and only once they
// are durable do the rest. Section numbers in comments are the paper's.
package protocol
