package server

import (
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/solve"
)

// values adds the probabilities after each action to those from each state.
func (s *Server) values(e *entry, byState []float64) (*sdesv1.Values, error) {
	const bytesEach = 2 * 8 // once more in the encoded message
	if int64(len(byState))*int64(e.product.NumActions())*bytesEach > s.memory.limit() {
		return nil, limit.Exceeded("bytes of all values", s.config.Limits.Memory, MemoryFlag)
	}
	return &sdesv1.Values{States: byState, Actions: solve.ActionProbabilities(e.product, byState)}, nil
}
