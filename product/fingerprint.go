package product

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"math"
)

// Fingerprint identifies the product as a learner meets it: its numbering, events, edges and probabilities.
// Checkpoints and benchmark results store it, so neither it nor the numbering may change.
func (p *Product) Fingerprint() string {
	const flushAt = 1 << 16
	hash := sha256.New()
	data := fmt.Appendf(nil, "%q %d %d\n", p.Plant.EventNames(), p.Plant.Controllable, p.NumStates())
	flush := func(at int) {
		if len(data) >= at {
			hash.Write(data)
			data = data[:0]
		}
	}
	for i := range p.Plant.Shapes {
		sh := &p.Plant.Shapes[i]
		for _, m := range sh.Moves {
			data = binary.LittleEndian.AppendUint32(data, uint32(m.Event))
			data = binary.LittleEndian.AppendUint32(data, uint32(m.End))
			data = binary.LittleEndian.AppendUint64(data, math.Float64bits(m.Weight))
		}
		for _, prob := range sh.Probs {
			data = binary.LittleEndian.AppendUint64(data, math.Float64bits(prob))
		}
		if len(sh.Tables) > 0 {
			data = fmt.Append(data, sh.Tables)
		}
		flush(flushAt)
	}
	for s := range p.Unsafe() {
		data = binary.LittleEndian.AppendUint32(data, p.ShapeIndex(s))
		for _, t := range p.Successors(s) {
			data = binary.LittleEndian.AppendUint32(data, uint32(t))
		}
		flush(flushAt)
	}
	// Only a product with acceptance or an objective has these parts, so the others keep their fingerprints.
	for s := State(0); p.HasAcceptance() && s < p.Unsafe(); s++ {
		committed, _ := p.Commit(s)
		data = binary.LittleEndian.AppendUint32(data, uint32(committed))
		data = append(data, bit(p.Accepting(s))|bit(p.Won(s))<<1)
		flush(flushAt)
	}
	if o := p.Objective; o != nil {
		data = fmt.Append(data, o.Maximise, o.Average, o.Discount)
		if o.PerTime || o.UntilWon || o.Violation != 0 {
			data = fmt.Append(data, o.PerTime, o.UntilWon, o.Violation)
		}
		for s := range p.Unsafe() {
			if o.PerTime { // a state's reward and an event's count differently
				data = binary.LittleEndian.AppendUint64(data, math.Float64bits(o.Rewards.State(p.PlantState[s])))
			}
			for move := range p.Shape(s).Moves {
				data = binary.LittleEndian.AppendUint64(data, math.Float64bits(o.Rewards.Step(p.PlantState[s], move)))
			}
			flush(flushAt)
		}
	}
	flush(0)
	return hex.EncodeToString(hash.Sum(nil)[:16])
}

func bit(set bool) byte {
	if set {
		return 1
	}
	return 0
}
