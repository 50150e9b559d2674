package main

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
	"github.com/sdesgym/sdesgym/internal/monitor"
	"github.com/sdesgym/sdesgym/internal/payoff"
	"github.com/sdesgym/sdesgym/product/automaton"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/ltl"
	"github.com/sdesgym/sdesgym/product/text"
	"github.com/sdesgym/sdesgym/server/wire"
)

// A monitor within these bounds is printed whole, which takes about a second at worst.
// They admit sixteen recurring goals without a bound, and deadlines of several times 10,000 steps.
const (
	wholeMonitorEntries = 1 << 21
	wholeMonitorStates  = 1 << 16
)

// monitorMessage is a request for a new monitor if it has a Kind, and otherwise a question about one.
type monitorMessage struct {
	ID     int   `json:"id"`     // of that monitor, as the client chooses
	Forget []int `json:"forget"` // monitors that the client no longer needs
	monitorRequest
	monitorQuestion
}

// monitorRequest names a specification that has no plant.
type monitorRequest struct {
	Kind         string   `json:"kind"`    // spec, automaton or violations, as in a problem file
	Name         string   `json:"name"`    // what errors call it
	Content      []byte   `json:"content"` // the formula or the HOA file
	K            int      `json:"k"`
	Within       int      `json:"within"`
	Propositions []string `json:"propositions"` // names that are atoms although they start like operators
	Open         []byte   `json:"open"`         // the protocol's Open, whose options shape the payoffs. An objective's discount is its gamma
	// Exclusive makes the letters of a whole table no atom, and then each atom alone. Otherwise bit i of a letter is atom i.
	Exclusive bool `json:"exclusive"`
	Outlook   bool `json:"outlook"` // a whole table comes with a monitorOutlook
}

// monitorQuestion asks for one step. A letter lists the atoms that hold, by index.
type monitorQuestion struct {
	State   automaton.State `json:"state"`
	Letter  []int           `json:"letter"`
	ForEver bool            `json:"for_ever"` // asks instead for the verdict on a run that has entered State, and repeats Letter
}

type monitorAnswer struct {
	Error   string          `json:"error,omitempty"` // the monitor is then forgotten
	Holds   bool            `json:"holds,omitempty"` // for ever
	Head    *monitorHead    `json:"head,omitempty"`
	Outlook *monitorOutlook `json:"outlook,omitempty"`
	// Next holds little-endian int32s: in the first answer the whole table or nothing, and later the one step.
	// Entry state*letters + letter is a state, or -1-i for a step that violates the conjuncts Violations[i].
	Next []byte `json:"next"`
	// States and Violations continue the lists of the earlier answers.
	States     []monitorState `json:"states"`
	Violations [][]string     `json:"violations"`
}

type monitorHead struct {
	Spec       string        `json:"spec"`
	Atoms      []string      `json:"atoms"`
	UsesK      bool          `json:"uses_k"`
	Acceptance bool          `json:"acceptance"`
	CanBeWon   bool          `json:"can_be_won"` // only with Within
	Commit     bool          `json:"commit"`
	Ranges     [][2]float32  `json:"ranges"` // of the features
	Unsafe     []float32     `json:"unsafe"` // the features of the unsafe state
	Payoffs    *payoff.Table `json:"payoffs"`
	Refusal    string        `json:"refusal"` // why Open has none
}

// monitorOutlook is what a monitor.Whole tells of each state, and of each entry of the table.
type monitorOutlook struct {
	Distance []int32 `json:"distance"`
	Progress []bool  `json:"progress"`
	Lose     []bool  `json:"lose"`
}

type monitorState struct {
	Name      string          `json:"name"`
	Accepting bool            `json:"accepting"`
	Won       bool            `json:"won"`
	Met       bool            `json:"met"`
	Arrival   payoff.Arrival  `json:"arrival"`
	Commit    automaton.State `json:"commit"`
	Features  []float32       `json:"features"`
}

func newMonitorCommand(app *app) *cobra.Command {
	return &cobra.Command{
		Use:   "monitor",
		Short: "Translate specifications for the Python package",
		Long: `Translate specifications for the Python package. Requests and answers are lines of JSON.
The first answer about a monitor has all of it, unless it is too large; its steps are then asked for one by one.
The format is private to the package of the same version.`,
		Hidden: true,
		Args:   arguments(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			return answerMonitor(cmd.Context(), json.NewDecoder(cmd.InOrStdin()), json.NewEncoder(app.stdout))
		},
	}
}

func answerMonitor(ctx context.Context, in *json.Decoder, out *json.Encoder) error {
	tables := monitorTables{}
	for {
		var message monitorMessage
		err := in.Decode(&message)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return fmt.Errorf("reading the request: %w", err)
		}
		answer, err := tables.answer(ctx, message)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		if err != nil {
			delete(tables, message.ID)
			answer = monitorAnswer{Error: err.Error()}
		}
		if err := out.Encode(answer); err != nil {
			return err
		}
	}
}

type monitorTables map[int]*monitorTable

func (tables monitorTables) answer(ctx context.Context, message monitorMessage) (answer monitorAnswer, err error) {
	for _, id := range message.Forget {
		delete(tables, id)
	}
	table := tables[message.ID]
	switch {
	case message.Kind != "":
		table, err = message.tabulate(ctx)
	case table == nil:
		err = fmt.Errorf("there is no monitor %d", message.ID)
	default:
		err = table.ask(message.monitorQuestion)
	}
	if err != nil {
		return answer, err
	}
	tables[message.ID], answer, table.answer = table, table.answer, monitorAnswer{}
	return answer, nil
}

func (r monitorRequest) translate(ctx context.Context, limits limit.Limits) (spec *automaton.Spec, words string, err error) {
	if r.Within < 0 || r.Within > math.MaxInt32 {
		return nil, "", fmt.Errorf("within must be from 1 to %d steps, not %d", math.MaxInt32, r.Within)
	}
	content, err := text.Decode(r.Name, r.Content)
	if err != nil {
		return nil, "", err
	}
	words = r.Kind + " " + text.Printable(filepath.Base(r.Name))
	switch r.Kind {
	case "automaton":
		spec, err = automaton.ReadAutomaton(ctx, r.Name, content, limits)
	case "violations":
		spec, err = automaton.ReadViolations(ctx, r.Name, content, limits)
	default:
		var formula *ltl.Formula
		declared := func(name string) bool { return slices.Contains(r.Propositions, name) }
		if formula, err = ltl.Parse(content, ltl.Options{Declared: declared}); err == nil {
			words = formula.String()
			spec, err = automaton.FromLTLAt(ctx, formula, r.K, limits)
		}
	}
	if err == nil {
		spec = spec.Within(r.Within)
		err = spec.CheckK(r.K)
	}
	return spec, words, text.At(r.Name, 0, err)
}

// tabulate returns a table with its first answer.
func (r monitorRequest) tabulate(ctx context.Context) (*monitorTable, error) {
	limits := limit.Default()
	if err := limits.CheckK(r.K); err != nil {
		return nil, err
	}
	spec, words, err := r.translate(ctx, limits)
	if err != nil {
		return nil, err
	}
	table := newMonitorTable(spec, r, limits)
	whole, err := table.fill(ctx)
	if err == nil && whole && r.Outlook {
		err = table.lookAhead(ctx)
	}
	if err != nil {
		return nil, err
	}
	head := &monitorHead{Spec: words, UsesK: spec.UsesK(), Acceptance: table.monitor.HasAcceptance()}
	head.CanBeWon = r.Within > 0 && table.monitor.CanBeWon()
	head.Commit = slices.ContainsFunc(table.answer.States, func(s monitorState) bool { return s.Commit >= 0 })
	if !whole {
		// Starting afresh makes the numbers of the states depend on the questions alone, which a client can replay.
		table = newMonitorTable(spec, r, limits)
		head.Commit = table.monitor.HasCommit()
	}
	for _, atom := range spec.Atoms() {
		if atom.Event {
			atom.Name = "@" + atom.Name
		}
		head.Atoms = append(head.Atoms, atom.Name)
	}
	for _, feature := range table.monitor.Features() {
		head.Ranges = append(head.Ranges, [2]float32{feature.Low, feature.High})
	}
	head.Unsafe = table.monitor.AppendFeatures(nil, automaton.Unsafe)
	if head.Payoffs, err = r.payoffs(head.Acceptance); err != nil {
		head.Refusal = strings.TrimPrefix(err.Error(), env.ErrInvalid.Error()+": ")
	}
	table.answer.Head = head
	return table, table.describeStates()
}

// payoffs reads the options as a server does.
func (r monitorRequest) payoffs(acceptance bool) (*payoff.Table, error) {
	open := new(sdesv1.Open)
	if err := proto.Unmarshal(r.Open, open); err != nil {
		return nil, err
	}
	open.Lanes = 1
	d := &env.Description{Acceptance: acceptance, Objective: &env.Objective{Discount: open.GetGamma()}}
	config, err := wire.ConfigFor(open, d)
	if err != nil {
		return nil, err
	}
	return payoff.New(d, config), nil
}

// monitorTable collects the next answer.
type monitorTable struct {
	monitor    *monitor.Table
	parts      []automaton.Part
	letter     automaton.Letter // scratch
	exclusive  bool
	described  int
	violations map[string]int
	answer     monitorAnswer
}

func newMonitorTable(spec *automaton.Spec, r monitorRequest, limits limit.Limits) *monitorTable {
	t := &monitorTable{parts: spec.Parts(), letter: make(automaton.Letter, len(spec.Atoms())), exclusive: r.Exclusive, violations: map[string]int{}}
	t.monitor = monitor.New(spec, r.K, limits, t.spell)
	return t
}

// letters counts those of a whole table, or gives some number that is too large for one.
func (t *monitorTable) letters() int {
	if t.exclusive {
		return 1 + len(t.letter)
	}
	return 1 << min(len(t.letter), 30)
}

func (t *monitorTable) spell(letter int) (holds automaton.Letter, stops bool) {
	for i := range t.letter {
		t.letter[i] = letter>>i&1 == 1
		if t.exclusive {
			t.letter[i] = letter == 1+i
		}
	}
	return t.letter, false
}

// fill steps from every state on every letter, and reports false once that proves too much.
func (t *monitorTable) fill(ctx context.Context) (whole bool, err error) {
	most := min(wholeMonitorStates, wholeMonitorEntries/t.letters())
	for q := automaton.Start; int(q) < len(t.monitor.Next); q++ {
		for letter := range t.letters() {
			if len(t.monitor.Next) > most {
				return false, nil
			}
			t.spell(letter)
			if err := t.step(q); err != nil {
				return false, err
			}
		}
		if err := ctx.Err(); err != nil {
			return false, err
		}
	}
	return true, nil
}

// lookAhead adds the outlook of a table that is filled.
func (t *monitorTable) lookAhead(ctx context.Context) error {
	whole, err := monitor.ReadAll(ctx, t.monitor, t.letters())
	if err != nil {
		return err
	}
	outlook := new(monitorOutlook)
	for q := range automaton.State(len(whole.Next)) {
		outlook.Distance = append(outlook.Distance, whole.Distance(q))
		for letter := range t.letters() {
			outlook.Progress = append(outlook.Progress, whole.Progresses(q, letter))
			outlook.Lose = append(outlook.Lose, whole.Loses(q, letter))
		}
	}
	t.answer.Outlook = outlook
	return nil
}

func (t *monitorTable) ask(question monitorQuestion) (err error) {
	if question.State < 0 || int(question.State) >= len(t.monitor.Next) {
		return fmt.Errorf("the monitor has no state %d", question.State)
	}
	for i := range t.letter {
		t.letter[i] = slices.Contains(question.Letter, i)
	}
	if question.ForEver {
		t.answer.Holds, err = t.monitor.HoldsForEver(question.State, t.letter)
		return err
	}
	return t.step(question.State)
}

func (t *monitorTable) step(q automaton.State) error {
	next, err := t.monitor.Step(q, t.letter, false)
	if err != nil {
		return err
	}
	if next == automaton.Unsafe {
		next -= automaton.State(t.violation(q))
	}
	t.answer.Next = binary.LittleEndian.AppendUint32(t.answer.Next, uint32(next))
	return t.describeStates()
}

// violation returns the index of the list of conjuncts that the letter violates in q.
func (t *monitorTable) violation(q automaton.State) int {
	var names []string
	for _, part := range t.monitor.ViolatedBy(q, t.letter) {
		names = append(names, t.parts[part].Name)
	}
	key := fmt.Sprintf("%q", names)
	if _, known := t.violations[key]; !known {
		t.violations[key] = len(t.violations)
		t.answer.Violations = append(t.answer.Violations, names)
	}
	return t.violations[key]
}

// describeStates adds the states that no answer has had yet. Their commits may make more.
func (t *monitorTable) describeStates() error {
	err := t.monitor.Complete()
	for m := t.monitor; t.described < len(m.Next); t.described++ {
		q := automaton.State(t.described)
		t.answer.States = append(t.answer.States, monitorState{m.Name(q), m.Accepting(q), m.Won(q), m.Met(q), payoff.In(m, q), m.Commit(q), m.AppendFeatures(nil, q)})
	}
	return err
}
