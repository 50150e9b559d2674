package supervisor

import (
	"context"
	"fmt"
	"hash/crc32"
	"math"
	"sync/atomic"

	"github.com/sdesgym/sdesgym/internal/parallel"
	"github.com/sdesgym/sdesgym/internal/splitmix"
	"github.com/sdesgym/sdesgym/product/plant"
)

// Stored files depend on every detail here: a change needs a new format version.

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// hashName joins the two checksums that processors compute in hardware. It guards against mistakes, not forgery.
func hashName(name []byte) uint64 {
	return uint64(crc32.Checksum(name, castagnoli))<<32 | uint64(crc32.ChecksumIEEE(name))
}

// hashNumber drops the last 20 bits, which depend on the order of a sum.
func hashNumber(x float64) uint64 { return (math.Float64bits(x) + 1<<19) >> 20 }

func mix(a, b uint64) uint64 { return splitmix.Mix(a*splitmix.Golden + b + 1) }

// ofComponents begins the fingerprint of a plant that is listed in part.
const ofComponents = "components-"

// fingerprint hashes a plant's names, edges and probabilities, given the hash of each state's name.
// It adds up its parts, so the order in which a file lists them does not matter.
func fingerprint(p *plant.Plant, states []uint64, eventNames []string) string {
	if p.Part != nil {
		return fmt.Sprintf("%s%016x", ofComponents, p.Part.Digest)
	}
	events := make([]uint64, len(p.Events))
	for e, name := range eventNames {
		events[e] = hashName([]byte(name))
	}
	var total atomic.Uint64
	// Neither this context nor the body can fail.
	_ = parallel.For(context.Background(), len(states), func(first, end int) error {
		var sum uint64
		for s := plant.State(first); s < plant.State(end); s++ {
			sh, targets := p.Shape(s), p.Successors(s)
			var moves uint64
			for _, m := range sh.Moves {
				var edges uint64
				for edge := m.First; edge < m.End; edge++ {
					edges += mix(states[targets[edge]], hashNumber(sh.Probs[edge]))
				}
				moves += mix(mix(events[m.Event], hashNumber(m.Weight)), edges)
			}
			for _, table := range sh.Tables {
				var entries uint64
				for i, e := range table.Events {
					entries += mix(events[e], hashNumber(table.Probs[i]))
				}
				moves += mix(entries, 0)
			}
			sum += mix(states[s], moves)
		}
		total.Add(sum)
		return nil
	})
	return fmt.Sprintf("%016x", mix(total.Load(), states[p.Initial]))
}
