package server

import (
	"fmt"
	"math"
	"testing"

	"google.golang.org/grpc/codes"

	"github.com/sdesgym/sdesgym/clients/remote"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/server/internal/fixture"
	"github.com/sdesgym/sdesgym/server/wire"
)

// Python's tests hold the rows to the served runs, and to the solver.

func (r rig) rows(t *testing.T, request *sdesv1.ReadRowsRequest) (*sdesv1.ReadRowsResponse, error) {
	return sdesv1.NewModelServiceClient(fixture.DialPlain(t, r.address)).ReadRows(t.Context(), request)
}

func opening(problem string) *sdesv1.Open {
	return &sdesv1.Open{Problem: problem, Lanes: 1, Capabilities: wire.Capabilities()}
}

func TestThresholdsAndProbabilitiesDescribeTheSameRows(t *testing.T) {
	r := start(t, Config{})
	drawn := fixture.Must(r.rows(t, &sdesv1.ReadRowsRequest{Open: opening("two-robots"), First: 2, Count: 30}))
	means := fixture.Must(r.rows(t, &sdesv1.ReadRowsRequest{Open: opening("two-robots"), First: 2, Count: 30, Means: true}))
	equal(t, "states", [3]int32{drawn.Count, drawn.States[0], drawn.States[len(drawn.States)-1]}, [3]int32{30, 2, 31})
	equal(t, "targets", fmt.Sprint(means.Targets), fmt.Sprint(drawn.Targets))
	sum := 0.0
	for i, threshold := range drawn.Thresholds {
		sum += means.Probabilities[i]
		near(t, "threshold", float64(threshold)*0x1p-64, sum)
		if threshold == math.MaxUint64 {
			sum = 0
		}
	}
}

func TestRowsAreRefusedWithTheReason(t *testing.T) {
	r := start(t, Config{})
	unlisted := fixture.Must(r.client.Upload(t.Context(), fixture.Endless(), remote.Overrides{OnTheFly: true}))
	for saying, request := range map[string]*sdesv1.ReadRowsRequest{
		"no `open`":        {},
		"on the fly":       {Open: opening(unlisted.ID())},
		"the first state":  {Open: opening("example1"), First: 99},
		"not be negative":  {Open: opening("example1"), Count: -1},
		"has no objective": {Open: &sdesv1.Open{Problem: "example1", Lanes: 1, Objective: true}},
	} {
		_, err := r.rows(t, request)
		refused(t, err, codes.InvalidArgument, saying)
	}
	_, err := start(t, Config{NoEvaluate: true}).rows(t, &sdesv1.ReadRowsRequest{Open: opening("example1")})
	refused(t, err, codes.PermissionDenied, "switched off")
}
