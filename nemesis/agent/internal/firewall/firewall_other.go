//go:build !linux

package firewall

import "errors"

// Firewall exists only in containers, and they run Linux.
type Firewall struct{}

// Open fails.
func Open() (*Firewall, error) { return nil, errors.ErrUnsupported }

// Set fails.
func (*Firewall) Set([]Block) error { return errors.ErrUnsupported }

// Close does nothing.
func (*Firewall) Close() error { return nil }
