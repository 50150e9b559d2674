package local

import "github.com/sdesgym/sdesgym/env"

func (w *walker) maskOf(i int) []byte { return w.masks[i*w.maskWidth:][:w.maskWidth] }

// hasEnded reports whether the step at hand has ended a lane's episode.
func (w *walker) hasEnded(i int) bool { return w.batch.Terminated[i] || w.batch.Truncated[i] }

// finishBatch fills in what follows from the places.
func (w *walker) finishBatch() {
	b := &w.batch
	for i := range w.lanes {
		at := &w.places[i]
		b.States[i] = w.lanes[i].state
		part := at.part
		if at.monitor == env.MonitorUnsafe {
			part = -1
		}
		put(b.PlantParts, i, part)
		put(b.MonitorParts, i, int32(at.monitor))
	}
	if w.config.Features {
		_ = w.drivers.each(len(w.lanes), func(_ driver, first, end int) error { // it cannot fail
			w.reportFeatures(first, end)
			return nil
		})
	}
}

// reportFeatures leaves alone the final features of a lane that has ended, which were written before it restarted.
func (w *walker) reportFeatures(first, end int) {
	for i := first; i < end; i++ {
		row := w.featureRow(w.batch.Features, i)
		w.writeFeatures(row, i)
		if w.batch.FinalFeatures != nil && !w.hasEnded(i) {
			copy(w.featureRow(w.batch.FinalFeatures, i), row)
		}
	}
}

func (w *walker) featureRow(of []float32, i int) []float32 {
	width := len(w.description.Features)
	return of[i*width:][:width]
}

func (w *walker) writeFeatures(row []float32, i int) {
	if w.lanes[i].state == env.NoState {
		clear(row)
	} else {
		w.appendFeatures(row[:0], w.places[i].plant, w.places[i].monitor)
	}
}
