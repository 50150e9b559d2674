package server

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/hashicorp/go-hclog"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

// catalog holds the built problems. Equal sources share one entry, and one build.
// Whoever gets an entry from it must release it; until then it is not evicted.
type catalog struct {
	mostBytes int
	log       hclog.Logger
	build     func(context.Context, source) (*entry, error)

	mu          sync.Mutex
	byName      map[string]*entry // the served problems only, so that no upload can shadow one
	byID        map[string]*entry
	building    map[string]*pending
	servedBytes int64
	uploadBytes int64
	clock       int64 // orders uses
}

// pending is a build and the calls that wait for it. It is cancelled when the last of them leaves.
type pending struct {
	waiting int
	cancel  context.CancelFunc
	done    chan struct{}
	entry   *entry
	err     error
}

func newCatalog(mostBytes int, log hclog.Logger, build func(context.Context, source) (*entry, error)) *catalog {
	return &catalog{
		mostBytes: mostBytes, log: log, build: build,
		byName: map[string]*entry{}, byID: map[string]*entry{}, building: map[string]*pending{},
	}
}

// serve keeps a problem for good under its name.
func (c *catalog) serve(e *entry) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	name := e.message.Name
	if other := c.byName[name]; other != nil {
		return fmt.Errorf("two problems would be served as %s; rename one of the files", text.Quote(name))
	}
	if uploaded := c.byID[e.message.Id]; uploaded != nil {
		e = uploaded
		c.uploadBytes -= e.bytes
	}
	e.served, c.byName[name], c.byID[e.message.Id] = true, e, e
	c.servedBytes += e.bytes
	return nil
}

// served lists the served problems by name.
func (c *catalog) served() []*entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.SortedFunc(maps.Values(c.byName), func(a, b *entry) int { return cmp.Compare(a.message.Name, b.message.Name) })
}

// find returns the entry of a served name or an id, or nil.
func (c *catalog) find(nameOrID string) *entry {
	c.mu.Lock()
	defer c.mu.Unlock()
	e := cmp.Or(c.byName[nameOrID], c.byID[nameOrID])
	if e != nil {
		e.users++
	}
	return e
}

// obtain returns the entry of a source, and builds it unless it is there or on its way.
func (c *catalog) obtain(ctx context.Context, from source) (*entry, error) {
	id := from.id()
	c.mu.Lock()
	defer c.mu.Unlock()
	if e := c.byID[id]; e != nil {
		e.users++
		return e, nil
	}
	p := c.building[id]
	if p == nil {
		p = c.startBuild(id, from)
	}
	p.waiting++

	c.mu.Unlock()
	select {
	case <-p.done:
	case <-ctx.Done():
	}
	c.mu.Lock()

	if p.entry != nil || p.err != nil {
		return p.entry, p.err
	}
	p.waiting--
	if p.waiting == 0 {
		p.cancel()
		delete(c.building, id)
	}
	return nil, ctx.Err()
}

func (c *catalog) startBuild(id string, from source) *pending {
	ctx, cancel := context.WithCancel(context.Background())
	p := &pending{cancel: cancel, done: make(chan struct{})}
	c.building[id] = p
	go func() {
		defer cancel()
		e, err := c.build(ctx, from)
		c.mu.Lock()
		defer c.mu.Unlock()
		if p.waiting == 0 {
			return
		}
		delete(c.building, id)
		p.err = err
		if err == nil {
			p.entry, p.err = c.admit(e, p.waiting)
		}
		close(p.done)
	}()
	return p
}

// admit stores an upload for that many users, and evicts what it must. A refusal evicts nothing.
func (c *catalog) admit(e *entry, users int) (*entry, error) {
	if served := c.byID[e.message.Id]; served != nil {
		served.users += users
		return served, nil
	}
	if excess := c.uploadBytes + e.bytes - int64(c.mostBytes); excess > 0 {
		victims, freed := c.idle(excess)
		if freed < excess {
			return nil, limit.Exceeded("bytes held by uploaded problems", c.mostBytes, UploadMemoryFlag)
		}
		c.evict(victims)
	}
	e.users, c.byID[e.message.Id] = users, e
	c.uploadBytes += e.bytes
	return e, nil
}

func (c *catalog) release(e *entry) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clock++
	e.users, e.lastUsed = e.users-1, c.clock
}

// shed evicts idle uploads of about that many bytes, and reports whether there were any.
func (c *catalog) shed(bytes int64) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	victims, _ := c.idle(bytes)
	c.evict(victims)
	return len(victims) > 0
}

// idle returns the uploads that have been unused for longest, until they hold the wanted bytes.
func (c *catalog) idle(wanted int64) (entries []*entry, bytes int64) {
	for _, e := range c.byID {
		if !e.served && e.users == 0 {
			entries = append(entries, e)
		}
	}
	slices.SortFunc(entries, func(a, b *entry) int { return cmp.Compare(a.lastUsed, b.lastUsed) })
	for i, e := range entries {
		bytes += e.bytes
		if bytes >= wanted {
			return entries[:i+1], bytes
		}
	}
	return entries, bytes
}

func (c *catalog) evict(entries []*entry) {
	for _, e := range entries {
		delete(c.byID, e.message.Id)
		c.uploadBytes -= e.bytes
		c.log.Info("problem evicted", "problem", logText(e.message.Name), "bytes", e.bytes)
	}
}

type catalogSize struct {
	uploads                  int
	servedBytes, uploadBytes int64
}

func (c *catalog) size() catalogSize {
	c.mu.Lock()
	defer c.mu.Unlock()
	return catalogSize{len(c.byID) - len(c.byName), c.servedBytes, c.uploadBytes}
}
