package site

import (
	"cmp"
	"slices"
	"sync"
)

// Tally counts the sites of one node. The zero value is empty, and safe for concurrent use.
type Tally struct {
	mu     sync.Mutex
	counts map[Site]*count
	kinds  map[Kind]int // how many of the counts are of each
}

type count struct{ all, thisLife, most int }

// Add counts one occurrence, unless the name is no site's.
func (t *Tally) Add(s Site) {
	t.mu.Lock()
	defer t.mu.Unlock()
	c := t.counts[s]
	if c == nil {
		if t.counts == nil {
			t.counts, t.kinds = map[Site]*count{}, map[Kind]int{}
		}
		kind, _ := Parse(s.Name)
		if kind == "" || t.kinds[kind] == Max {
			return
		}
		c = &count{}
		t.counts[s], t.kinds[kind] = c, t.kinds[kind]+1
	}
	c.all, c.thisLife = c.all+1, c.thisLife+1
	c.most = max(c.most, c.thisLife)
}

// NewLife says that the server has a new process.
func (t *Tally) NewLife() {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, c := range t.counts {
		c.thisLife = 0
	}
}

// Take empties the tally, and returns what it held.
func (t *Tally) Take(node string) (sightings []Sighting) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for s, c := range t.counts {
		sightings = append(sightings, Sighting{s, node, c.all, c.most})
	}
	t.counts = nil
	slices.SortFunc(sightings, func(a, b Sighting) int { return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.During, b.During)) })
	return sightings
}
