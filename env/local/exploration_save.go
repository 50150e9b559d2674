package local

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"

	"github.com/sdesgym/sdesgym/env"
	"github.com/sdesgym/sdesgym/product/automaton"
)

// savedWalker is a walker of an exploration, and implements env.Saver.
//
// After a header it saves the classes, the monitor's transitions, the plant states and the states, each in the order
// of their making, so that making them again gives the same numbers. A digest of names, the lanes and a checksum follow.
type savedWalker struct{ *walker }

var errDamaged = invalid("the saved exploration is damaged")

func (w savedWalker) header() []byte {
	return fmt.Appendf(nil, "sdes-exploration 1 %q %d\n", w.description.Fingerprint, len(w.lanes))
}

func (w savedWalker) Save() ([]byte, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	// The numbering is whole even after a fault of the plant, and a checkpoint must keep it then.
	if w.closed {
		return nil, env.ErrClosed
	}
	out := encoder(w.header())
	out.int(len(w.monitor.classes))
	for _, class := range w.monitor.classes {
		results, _ := binary.Append(nil, binary.LittleEndian, append(slices.Clone(class.holds), class.stopped)) // bools always encode
		out.bytes(results)
	}
	out.int(len(w.monitor.defined))
	for _, t := range w.monitor.defined {
		out.int(int(t.from), int(t.letter))
	}
	out.int(int(w.numbering.plants()))
	var key []byte
	for part := range w.numbering.plants() {
		key = w.model.appendKey(key[:0], w.numbering.plantAt(part))
		out.bytes(key)
	}
	out.int(len(w.numbering.parts))
	for _, p := range w.numbering.parts {
		out.int(int(p.plant), int(p.monitor))
	}
	out.int(w.digest(w.monitor, w.numbering))
	out, err := w.appendLanes(out)
	return binary.LittleEndian.AppendUint32(out, crc32.ChecksumIEEE(out)), err
}

// Restore works until an episode begins in the exploration. A simulator's lanes then await a reset.
func (w savedWalker) Restore(data []byte) (*env.Batch, error) {
	var restored stateSpace
	var lanes []lane
	return w.serve(func() (err error) {
		end := len(data) - crc32.Size
		switch {
		case w.begun:
			return fmt.Errorf("%w: going back to saved lanes", env.ErrAccess)
		case !bytes.HasPrefix(data, w.header()):
			return invalid("the saved exploration is of another problem, number of lanes or version")
		case end < len(w.header()) || crc32.ChecksumIEEE(data[:end]) != binary.LittleEndian.Uint32(data[end:]):
			return errDamaged
		}
		in := &decoder{rest: data[len(w.header()):end]}
		if restored.monitor, err = w.replayMonitor(in); err != nil {
			return err
		}
		if restored.numbering, err = w.replayNumbering(in, restored.monitor); err != nil {
			return err
		}
		if in.int() != w.digest(restored.monitor, restored.numbering) {
			return invalid("the saved exploration is of a version that numbers states otherwise")
		}
		lanes, err = w.readLanes(in.rest, len(restored.numbering.parts))
		return err
	}, func() (err error) {
		w.monitor, w.numbering, w.lanes, w.begun = restored.monitor, restored.numbering, lanes, true
		for i := range w.lanes {
			switch l := &w.lanes[i]; {
			case w.initialPlant == nil:
				l.state, l.ended = env.NoState, true
			case l.state == w.unsafe:
				w.completeMask(w.maskOf(i), env.MonitorUnsafe)
			case l.state != env.NoState:
				err = errors.Join(err, w.placeAt(&w.places[i], w.maskOf(i), l.state))
			}
		}
		w.reportAllIdle()
		return err
	})
}

// digest hashes the names of a few states. It shows if a version packs variables, or builds the monitor, in another way.
func (w savedWalker) digest(m *growingMonitor, n *numbering) int {
	const few = 64
	var names []byte
	for q := 0; q < len(m.Next); q += 1 + len(m.Next)/few {
		names = append(names, m.Name(automaton.State(q))...)
	}
	for part := int32(0); part < n.plants(); part += 1 + n.plants()/few {
		names = w.model.appendName(names, n.plantAt(part))
	}
	return int(int32(crc32.ChecksumIEEE(names)))
}

func (w savedWalker) replayMonitor(in *decoder) (*growingMonitor, error) {
	m, err := newMonitor(w.Unlisted)
	if err != nil {
		return nil, err
	}
	for class := range in.count() {
		saved, results := in.bytes(), make([]bool, len(m.tests))
		if _, err := binary.Decode(saved, binary.LittleEndian, results); err != nil || int(m.classWith(results)) != class {
			return nil, errDamaged
		}
	}
	for range in.count() {
		q, letter := in.int(), in.int()
		if in.failed || q < 0 || q >= len(m.Next) || letter < 0 || letter >= len(m.wasRead) {
			return nil, errDamaged
		}
		if _, err := m.read(automaton.State(q), int32(letter)); err != nil {
			return nil, err
		}
	}
	return m, nil
}

func (w savedWalker) replayNumbering(in *decoder, m *growingMonitor) (*numbering, error) {
	n := newNumbering(w.words)
	for part := range in.count() {
		if s, valid := w.model.readKey(in.bytes()); !valid || int(n.plantNumber(s)) != part {
			return nil, errDamaged
		}
	}
	for s := range env.State(in.count()) {
		p := parts{int32(in.int()), automaton.State(in.int())}
		safe := p.plant >= 0 && p.plant < n.plants() && p.monitor >= 0 && int(p.monitor) < len(m.Next)
		if safe == (s == w.unsafe) || !safe && p != unsafeParts || n.stateNumber(p) != s {
			return nil, errDamaged
		}
	}
	// The new numbering must hold all that the exploration had from its start.
	if in.failed || len(n.parts) < len(w.numbering.parts) {
		return nil, errDamaged
	}
	return n, n.checkSize(w.limits)
}

type encoder []byte

func (e *encoder) int(values ...int) {
	for _, value := range values {
		*e = binary.AppendVarint(*e, int64(value))
	}
}

func (e *encoder) bytes(data []byte) {
	e.int(len(data))
	*e = append(*e, data...)
}

// decoder gives zeros once it has failed.
type decoder struct {
	rest   []byte
	failed bool
}

func (d *decoder) int() int {
	value, size := binary.Varint(d.rest)
	if size <= 0 || value != int64(int32(value)) {
		d.rest, d.failed = nil, true
		return 0
	}
	d.rest = d.rest[size:]
	return int(value)
}

// count reads the length of a list, each of whose entries takes a byte or more.
func (d *decoder) count() int {
	n := d.int()
	if n < 0 || n > len(d.rest) {
		d.rest, d.failed = nil, true
		return 0
	}
	return n
}

func (d *decoder) bytes() []byte {
	n := d.count()
	data := d.rest[:n]
	d.rest = d.rest[n:]
	return data
}
