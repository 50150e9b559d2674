package automaton

import (
	"fmt"
	"strings"

	"github.com/sdesgym/sdesgym/product/automaton/internal/bdd"
	"github.com/sdesgym/sdesgym/product/automaton/internal/buchi"
	"github.com/sdesgym/sdesgym/product/automaton/internal/gfm"
	"github.com/sdesgym/sdesgym/product/plant"
)

// trees determinises a Büchi automaton on the letters that it is given, where that would cost too much on all letters.
// Its encoding holds the number of commits so far, and then a Safra tree.
//
// The Büchi automaton accepts when some node lives for ever and signals for ever. After j commits, the machine
// has guessed that the j oldest nodes live for ever, and it fails if one dies. It then accepts when one of them signals.
// For the complement it also fails when one signals, and accepts whenever the next oldest dies or is absent.
type trees struct {
	safra      *gfm.Safra
	guards     bdd.Table
	complement bool
	certain    bool // no guess is needed
}

func newTrees(a *buchi.Automaton, complement bool) *trees {
	safra := gfm.NewSafra(a)
	return &trees{safra, a.Guards.Table, complement, complement && safra.Weak()}
}

func (code *encoding) nextTree() (commits int, tree gfm.Tree) {
	commits = code.next()
	tree, *code = gfm.CutTree(*code)
	return commits, tree
}

func (t *trees) appendStart(to encoding) encoding { return t.safra.Start().Append(to.with(0)) }

// verdict tells whether a tree leaves no doubt, and if so whether the word is good.
func (t *trees) verdict(tree gfm.Tree) (decided, good bool) {
	universal := t.safra.Universal(tree)
	return universal || len(tree.Runs) == 0, universal != t.complement
}

func (t *trees) step(in *stepping, atoms []int) bool {
	commits, tree := in.from.nextTree()
	tree, priority := t.safra.Step(tree, func(guard bdd.Node) bool { return t.guards.Holds(guard, in.letter, atoms) })
	if decided, good := t.verdict(tree); decided {
		in.to, in.accepted = tree.Append(in.to.with(0)), true
		return good
	}
	signal, guessed := priority%2 == 0, priority <= 2*commits
	in.accepted = guessed
	if t.complement {
		in.accepted = priority == 2*commits+1 || len(tree.Parents)-1 == commits
	}
	in.to = tree.Append(in.to.with(commits))
	return !guessed || signal && !t.complement
}

func (t *trees) guesses() bool { return !t.certain }

func (t *trees) commit(to, from encoding) encoding {
	commits, tree := from.nextTree()
	return tree.Append(to.with(commits + 1))
}

func (t *trees) outlook(from *encoding) outlook {
	commits, tree := from.nextTree()
	if decided, good := t.verdict(tree); decided || t.certain {
		return outlook{won: decided && good}
	}
	return outlook{commits: min(2, len(tree.Parents)-1-commits)}
}

func (t *trees) letters(from encoding, a alphabet) []bdd.Node {
	_, tree := from.nextTree()
	return a.partition(t.guards, t.safra.Guards(tree))
}

// describe gives each run's state and node, and then each node's parent: "q1@0 q4@1 q5@2 nodes=0/1".
func (t *trees) describe(from encoding) (string, encoding) {
	commits, tree := from.nextTree()
	var words []string
	for _, r := range tree.Runs {
		words = append(words, fmt.Sprintf("q%d@%d", r.State, r.Node))
	}
	if len(tree.Parents) > 1 {
		words = append(words, "nodes="+strings.ReplaceAll(strings.Trim(fmt.Sprint(tree.Parents[1:]), "[]"), " ", "/"))
	}
	if commits > 0 {
		words = append(words, fmt.Sprintf("commits=%d", commits))
	}
	if words == nil {
		return "-", from
	}
	return strings.Join(words, " "), from
}

// The features are the commits, each state's node plus one, and each node's parent plus one. Zero means absent.
func (t *trees) features(int) []plant.Feature {
	n := t.safra.States()
	features := []plant.Feature{upTo(": commits", n)}
	for q := range n {
		features = append(features, upTo(fmt.Sprintf(": q%d", q), n+1))
	}
	for node := range n {
		features = append(features, upTo(fmt.Sprintf(": node %d", node+1), n))
	}
	return features
}

func (t *trees) setFeatures(to []float32, from encoding, _ int) ([]float32, encoding) {
	commits, tree := from.nextTree()
	n := t.safra.States()
	to[0] = float32(commits)
	for _, r := range tree.Runs {
		to[1+r.State] = float32(r.Node + 1)
	}
	for node, parent := range tree.Parents[1:] {
		to[1+n+node] = float32(parent + 1)
	}
	return to[1+2*n:], from
}
