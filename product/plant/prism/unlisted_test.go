package prism

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/plant"
	"github.com/sdesgym/sdesgym/product/plant/internal/listing"
)

func mustOpen(t testing.TB, content string) *plant.Unlisted {
	t.Helper()
	u, err := Open(t.Context(), "m.prism", content, Options{Limits: limit.Default()})
	if err != nil {
		t.Fatal(err)
	}
	return u
}

func TestOpenAgreesWithRead(t *testing.T) {
	checked := 0
	for seed := range uint64(120) {
		content := randomModel(seed)
		p, err := Read(t.Context(), "m.prism", content, Options{Limits: limit.Default()})
		if err != nil {
			continue
		}
		states, err := listing.Agree(p, mustOpen(t, content), 12)
		checked += states
		if err != nil {
			t.Fatalf("seed %d: %v\n%s", seed, err, content)
		}
	}
	if checked < 500 {
		t.Errorf("only %d states were checked", checked)
	}
}

func TestOpenSetsAsideEventsOnlyForGuardsThatOverlap(t *testing.T) {
	var generated strings.Builder
	for i := range 600 {
		fmt.Fprintf(&generated, "[a] z=%d -> true; ", i%300)
	}
	for commands, want := range map[string]int{
		"[a] x=0->true; [a] x>0->true;":                                                                      1,
		"[a] x<y->true; [a] x=y->true; [a] x>y->true;":                                                       1,
		"[a] x<=y->true; [a] x>=y->true; [a] x+y>99->true;":                                                  2,
		"[a] mod(1,x)=0->true; [a] y=1->true;":                                                               2,
		"[a] true->true; [a] true->true; endmodule module n [a] true->true; [a] true->true; [a] true->true;": 6,
		generated.String(): 2,
	} {
		if u := mustOpen(t, "module m x:[0..9]; y:[0..9]; z:[0..299]; "+commands+" endmodule"); u.Controllable != want {
			t.Errorf("%.80s has the events %v, want %d", commands, u.Events, want)
		}
	}
}

// coins has 3^n states, and 2^n successors of each.
func coins(n int) string {
	var out strings.Builder
	for i := range n {
		fmt.Fprintf(&out, "module m%[1]d x%[1]d:[0..2]; [tick] true->0.5:(x%[1]d'=mod(x%[1]d+1,3))+0.5:true; [reset%[1]d] x%[1]d>0->(x%[1]d'=0); endmodule\n", i)
	}
	return out.String()
}

func TestAStepOfAHugeModelListsNoSuccessorsAndAllocatesNothing(t *testing.T) {
	u, random := mustOpen(t, coins(70)), rand.New(rand.NewPCG(1, 2))
	stepper, s := u.NewStepper(), slices.Clone(u.Initial)
	var offers []plant.Offer
	step := func() {
		offers, _ = stepper.AppendOffers(offers[:0], s)
		if err := stepper.Sample(s, s, offers[len(offers)-1].Event, random); err != nil {
			t.Fatal(err)
		}
	}
	for range 20 {
		step()
	}
	if allocations := testing.AllocsPerRun(50, step); allocations > 0 || len(offers) < 20 {
		t.Errorf("a step allocates %v times, and there are %d offers", allocations, len(offers))
	}
}

func TestAFaultShowsInTheStepThatMeetsIt(t *testing.T) {
	u := mustOpen(t, "module m x:[0..1]; y:bool;\n[up] true -> (y'=!y)&(x'=x+1); endmodule")
	stepper, s := u.NewStepper(), slices.Clone(u.Initial)
	first, second := stepper.Sample(s, s, 0, nil), stepper.Sample(s, s, 0, nil)
	const want = `m.prism:2: in state x=1,y=true: an update sets "x" to 2, outside its range [0..1]`
	if first != nil || fmt.Sprint(second) != want || u.Name(s) != "x=1,y=true" {
		t.Errorf("got %v, then %v, and the state %s", first, second, u.Name(s))
	}
}

func BenchmarkStep(b *testing.B) {
	u, random := mustOpen(b, coins(30)), rand.New(rand.NewPCG(1, 2))
	stepper, s := u.NewStepper(), slices.Clone(u.Initial)
	var offers []plant.Offer
	for b.Loop() {
		offers, _ = stepper.AppendOffers(offers[:0], s)
		_ = stepper.Sample(s, s, offers[random.IntN(len(offers))].Event, random)
	}
}
