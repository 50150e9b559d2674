package prism

import (
	"math"
	"slices"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

// model is a file with its modules written out and its expressions checked.
type model struct {
	kind      modelType
	variables []*variable // the globals, then each module's
	words     int         // of a packed state
	modules   []string
	commands  []*command
	initial   packed
	isInitial *expr             // of init…endinit, or nil
	rewards   []*writtenRewards // resolved only when they are asked for
	names     *resolver         // for the atoms of a specification
}

type command struct {
	line    int
	module  int
	action  string
	guard   *expr
	updates []update
}

type update struct {
	prob        *expr
	assignments []assignment
}

type assignment struct {
	line     int
	variable *variable
	value    *expr
}

// instance is a module's body under the renamings that lead to it.
type instance struct {
	name  token
	body  *module
	scope *scope
}

func (r *resolver) model(src *source, options Options) *model {
	m := &model{kind: src.kind, rewards: src.rewards, names: r}
	r.declareConstants(src.constants, options.Constants)
	for _, d := range src.formulas {
		r.declare(d.name.text, &symbol{line: d.name.line, formula: d})
	}
	instances := r.instances(src)
	r.variables(m, src, instances)
	for _, d := range slices.Concat(src.constants, src.formulas) {
		if d.value != nil {
			r.name(&term{text: d.name.text}, r.top)
		}
	}
	for owner, in := range instances {
		m.modules = append(m.modules, in.name.text)
		for _, c := range in.body.commands {
			m.commands = append(m.commands, r.command(c, owner, in))
		}
	}
	m.checkGlobalWrites()
	if src.initial != nil {
		m.isInitial = r.resolve(src.initial, r.top)
		require(m.isInitial, boolType, src.initial.line, "init…endinit")
	}
	r.defineLabels(src.labels)
	m.initial = r.initialState(m, src.initial, options.Initial)
	return m
}

func (r *resolver) instances(src *source) []instance {
	named := map[string]*module{}
	for _, m := range src.modules {
		if earlier := named[m.name.text]; earlier != nil {
			fail(m.name.line, "the module %v is already defined in line %d", m.name, earlier.name.line)
		}
		named[m.name.text] = m
	}
	var names []string
	for _, m := range src.modules {
		names = append(names, m.name.text)
	}
	checkSystem(src.system, names)
	instances := make([]instance, len(src.modules))
	for i, m := range src.modules {
		body, renamings := m, []map[string]string{}
		for ; body.base.text != ""; body = named[body.base.text] {
			switch base := named[body.base.text]; {
			case base == nil:
				fail(body.base.line, "unknown module %v%s", body.base, text.Suggest(body.base.text, names))
			case base == m || len(renamings) > len(names):
				fail(body.name.line, "the module %v is a copy of itself", body.name)
			case len(renamings) == r.limits.Nesting:
				exceed(m.name.line, "nesting of renamed modules", r.limits.Nesting, limit.NestingFlag)
			}
			renamings = append(renamings, r.renaming(body))
		}
		slices.Reverse(renamings)
		instances[i] = (instance{m.name, body, r.top})
		if body != m {
			instances[i].scope = newScope(renamings)
		}
	}
	return instances
}

func checkSystem(system []token, modules []string) {
	var joined []string
	for _, name := range system {
		joined = append(joined, name.text)
	}
	slices.Sort(joined)
	if system != nil && !slices.Equal(joined, slices.Sorted(slices.Values(modules))) {
		fail(system[0].line, unsupportedSystem)
	}
}

func (r *resolver) renaming(m *module) map[string]string {
	r.spend(m.name.line, 1+len(m.renamings))
	renaming := map[string]string{}
	for _, pair := range m.renamings {
		from, to := pair[0], pair[1]
		if _, twice := renaming[from.text]; twice {
			fail(from.line, "%v is renamed twice", from)
		}
		if s := r.symbols[from.text]; s != nil && s.formula != nil {
			fail(from.line, "the formula %v cannot be renamed: formulas are expanded first, so rename the names in it", from)
		}
		renaming[from.text] = to.text
	}
	return renaming
}

// variables declares all variables before it reads any bound, so that one used there is known as such.
func (r *resolver) variables(m *model, src *source, instances []instance) {
	var bound []func()
	declare := func(d *declaration, owner int, in instance) {
		v := &variable{name: in.scope.rename(d.name.text), typ: intType, index: len(m.variables), owner: owner}
		if d.low == nil {
			v.typ = boolType
		}
		line := d.name.line
		if in.scope != r.top {
			line = in.name.line
			if v.name == d.name.text {
				fail(line, "the module %v must rename the variable %v", in.name, d.name)
			}
		}
		if d.initial != nil && src.initial != nil {
			fail(d.name.line, "%v has an initial value, but the model has init…endinit too", d.name)
		}
		r.declare(v.name, &symbol{line: line, variable: v, value: &expr{op: opVariable, typ: v.typ, sole: v, size: 1}})
		m.variables = append(m.variables, v)
		bound = append(bound, func() { r.bound(v, d, in.scope) })
	}
	for _, d := range src.globals {
		declare(d, global, instance{scope: r.top})
	}
	for owner, in := range instances {
		for _, d := range in.body.variables {
			declare(d, owner, in)
		}
	}
	for _, f := range bound {
		f()
	}
	m.words = layOut(m.variables)
}

func (r *resolver) bound(v *variable, d *declaration, sc *scope) {
	line, name := d.name.line, text.Quote(v.name)
	value := func(t *term, what string) int64 { return fixed(r.resolve(t, sc), v.typ, line, what, v.name).integer }
	v.high = 1
	if v.typ == intType {
		v.low, v.high = value(d.low, "the lower bound of"), value(d.high, "the upper bound of")
	}
	if v.low > v.high {
		fail(line, "the range [%d..%d] of %s is empty", v.low, v.high, name)
	}
	if v.low < math.MinInt32 || v.high > math.MaxInt32 {
		fail(line, "the range [%d..%d] of %s does not fit 32-bit integers", v.low, v.high, name)
	}
	v.initial = v.low
	if d.initial != nil {
		v.initial = value(d.initial, "the initial value of")
	}
	if v.initial < v.low || v.initial > v.high {
		fail(line, "%s starts at %d, outside its range [%d..%d]", name, v.initial, v.low, v.high)
	}
}

// used resolves what a state may have to evaluate. Its formulas count towards the model's size
// each time, since they cost time even though they are shared.
func (r *resolver) used(t *term, sc *scope) *expr {
	e := r.resolve(t, sc)
	r.spend(t.line, int(e.size)/16)
	return e
}

func (r *resolver) command(written *writtenCommand, owner int, in instance) *command {
	c := &command{line: written.line, module: owner, action: in.scope.rename(written.action)}
	c.guard = r.used(written.guard, in.scope)
	require(c.guard, boolType, c.line, "a guard")
	c.updates = make([]update, len(written.updates))
	for i, u := range written.updates {
		c.updates[i].prob = r.used(u.prob, in.scope)
		require(c.updates[i].prob, doubleType, u.prob.line, "a probability or rate")
		assigned := map[*variable]bool{}
		for _, a := range u.assignments {
			resolved := r.assignment(a, owner, in)
			if assigned[resolved.variable] {
				fail(resolved.line, "an update sets %s twice", text.Quote(resolved.variable.name))
			}
			assigned[resolved.variable] = true
			c.updates[i].assignments = append(c.updates[i].assignments, resolved)
		}
	}
	return c
}

func (r *resolver) assignment(a writtenAssignment, owner int, in instance) assignment {
	line, name := a.variable.line, in.scope.rename(a.variable.text)
	s := r.symbols[name]
	switch {
	case s == nil:
		r.name(&term{text: name, line: line}, r.top) // fails, with a suggestion
	case s.variable == nil:
		fail(line, "an update sets %s, which is no variable", text.Quote(name))
	case s.variable.owner != owner && s.variable.owner != global:
		fail(line, "the module %v sets %s, which belongs to another module", in.name, text.Quote(name))
	}
	value := asInteger(r.used(a.value, in.scope), line)
	require(value, s.variable.typ, line, "the new value of", name)
	return assignment{line, s.variable, value}
}

// checkGlobalWrites makes sure that the updates of synchronised commands never disagree.
func (m *model) checkGlobalWrites() {
	type write struct {
		action   string
		variable *variable
	}
	writer := map[write]*command{}
	for _, c := range m.commands {
		for _, u := range c.updates {
			for _, a := range u.assignments {
				if c.action == "" || a.variable.owner != global {
					continue
				}
				w := write{c.action, a.variable}
				if other := writer[w]; other != nil && other.module != c.module {
					fail(a.line, "the modules %s and %s both set the global variable %s on the action %s",
						text.Quote(m.modules[other.module]), text.Quote(m.modules[c.module]), text.Quote(a.variable.name), text.Quote(c.action))
				}
				writer[w] = c
			}
		}
	}
}

func (r *resolver) defineLabels(definitions []*definition) {
	labels := map[string]*expr{}
	for _, d := range definitions {
		if labels[d.name.text] != nil {
			fail(d.name.line, "the label %v is defined twice", d.name)
		}
		labels[d.name.text] = r.resolve(d.value, r.top)
		require(labels[d.name.text], boolType, d.name.line, "the label", d.name.text)
	}
	r.labels = labels
}
