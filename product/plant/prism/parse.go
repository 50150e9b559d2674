package prism

import (
	"context"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

var modelTypes = map[string]modelType{
	"mdp": mdp, "nondeterministic": mdp, "dtmc": dtmc, "probabilistic": dtmc, "ctmc": ctmc, "stochastic": ctmc,
}

var typeNames = map[string]valueType{"bool": boolType, "int": intType, "double": doubleType}

// unsupported says what the words that we refuse would start.
var unsupported = map[string]string{
	"pta": "timed automata", "popta": "timed automata", "tptg": "timed games",
	"clock": "clocks", "invariant": "clock invariants",
	"pomdp": "partial observation", "observables": "partial observation", "observable": "partial observation",
	"smg": "games", "csg": "games", "stpg": "games", "player": "games",
	"ma": "Markov automata", "ctmdp": "continuous-time decision processes", "lts": "systems without probabilities",
	"idtmc": "interval probabilities", "imdp": "interval probabilities", "ipomdp": "interval probabilities",
}

// reserved are the words that cannot be names. PRISM reserves more, for its properties.
var reserved = map[string]bool{
	"bool": true, "const": true, "double": true, "endinit": true, "endmodule": true, "endrewards": true,
	"endsystem": true, "false": true, "formula": true, "global": true, "init": true, "int": true,
	"label": true, "module": true, "rewards": true, "true": true,
}

var sectionWords = []string{"mdp", "dtmc", "ctmc", "const", "formula", "label", "global", "module", "rewards", "init"}

type parser struct {
	ctx      context.Context
	limits   limit.Limits
	lexer    lexer
	token    token
	previous token
	tokens   int
	nesting  int
}

func newParser(ctx context.Context, content string, line int, limits limit.Limits) *parser {
	p := &parser{ctx: ctx, limits: limits, lexer: lexer{content, line}}
	p.advance()
	return p
}

func (p *parser) advance() token {
	p.previous, p.token = p.token, p.lexer.next()
	p.tokens++
	if p.tokens%4096 == 0 {
		obey(p.ctx)
		if most := maxTokens(p.limits); p.tokens > most {
			exceed(p.token.line, "words and symbols in the model", most, limit.InputBytesFlag)
		}
	}
	return p.previous
}

// obey stops the reading if its context has ended.
func obey(ctx context.Context) {
	if err := ctx.Err(); err != nil {
		panic(&fault{err: err})
	}
}

func (p *parser) at(s string) bool { return p.token.text == s && p.token.kind != quotedToken }

// ahead returns the text of the n-th token after the current one.
func (p *parser) ahead(n int) string {
	l, t := p.lexer, p.token
	for range n {
		t = l.next()
	}
	return t.text
}

func (p *parser) accept(s string) bool {
	found := p.at(s)
	if found {
		p.advance()
	}
	return found
}

func (p *parser) expect(s string) {
	if p.accept(s) {
		return
	}
	if s == ";" && p.token.line > p.previous.line {
		fail(p.previous.line, `expected ";" after %v`, p.previous)
	}
	p.unexpected(text.Quote(s))
}

func (p *parser) unexpected(wanted string) {
	fail(p.token.line, "expected %s, found %v", wanted, p.token)
}

func (p *parser) name() token {
	if p.token.kind != wordToken {
		p.unexpected("a name")
	}
	if reserved[p.token.text] {
		fail(p.token.line, "expected a name, found the keyword %v", p.token)
	}
	return p.advance()
}

func (p *parser) refuseUnsupported() {
	if what, found := unsupported[p.token.text]; found {
		fail(p.token.line, "%v (%s) is not supported; only plain mdp, dtmc and ctmc models are", p.token, what)
	}
}

func (p *parser) file() *source {
	s, typed := &source{}, false
	for p.token.kind != endToken {
		if kind, found := modelTypes[p.token.text]; found && p.token.kind == wordToken {
			if typed {
				fail(p.token.line, "the model's type is given twice")
			}
			s.kind, typed = kind, true
			p.advance()
		} else {
			p.section(s)
		}
	}
	if len(s.modules) == 0 {
		fail(0, "the model has no module")
	}
	return s
}

func (p *parser) section(s *source) {
	line := p.token.line
	switch {
	case p.accept("const"):
		typ := typeNames[p.token.text]
		if typ != untyped {
			p.advance()
		}
		s.constants = append(s.constants, p.constant(typ))
	case p.accept("rate"), p.accept("prob"):
		s.constants = append(s.constants, p.constant(doubleType))
	case p.accept("formula"):
		s.formulas = append(s.formulas, p.definition(p.name(), untyped))
	case p.accept("label"):
		if p.token.kind != quotedToken || p.token.text == "" {
			p.unexpected("a label's name in double quotes")
		}
		s.labels = append(s.labels, p.definition(p.advance(), boolType))
	case p.accept("global"):
		s.globals = append(s.globals, p.declaration())
	case p.accept("module"):
		s.modules = append(s.modules, p.module())
	case p.accept("rewards"):
		s.rewards = append(s.rewards, p.rewards())
	case p.accept("init"):
		if s.initial != nil {
			fail(line, "init…endinit is given twice")
		}
		s.initial = p.expression()
		p.expect("endinit")
	case p.accept("system"):
		s.system = append(s.system, p.system(line)...)
	default:
		p.refuseUnsupported()
		fail(line, "expected a model type, const, formula, label, global, module or rewards, found %v%s",
			p.token, text.Suggest(p.token.text, sectionWords))
	}
}

func (p *parser) constant(typ valueType) *definition {
	name := p.name()
	if p.accept(";") {
		return &definition{name: name, typ: typ}
	}
	return p.definition(name, typ)
}

func (p *parser) definition(name token, typ valueType) *definition {
	p.expect("=")
	d := &definition{name, typ, p.expression()}
	p.expect(";")
	return d
}

func (p *parser) declaration() *declaration {
	d := &declaration{name: p.name()}
	p.expect(":")
	switch {
	case p.accept("["):
		d.low = p.expression()
		p.expect("..")
		d.high = p.expression()
		p.expect("]")
	case p.at("int"):
		fail(d.name.line, "unbounded integers are not supported; give %v a range such as [0..9]", d.name)
	case !p.accept("bool"):
		p.refuseUnsupported()
		p.unexpected(`a range such as [0..9], or "bool"`)
	}
	if p.accept("init") {
		d.initial = p.expression()
	}
	p.expect(";")
	return d
}

func (p *parser) module() *module {
	m := &module{name: p.name()}
	if p.accept("=") {
		m.base = p.name()
		p.expect("[")
		for more := !p.at("]"); more; more = p.accept(",") {
			from := p.name()
			p.expect("=")
			m.renamings = append(m.renamings, [2]token{from, p.name()})
		}
		p.expect("]")
		p.expect("endmodule")
		return m
	}
	for !p.accept("endmodule") {
		switch {
		case p.at("["):
			m.commands = append(m.commands, p.command())
		case p.token.kind == wordToken && p.ahead(1) == ":":
			m.variables = append(m.variables, p.declaration())
		case p.at("<"):
			fail(p.token.line, "Markovian commands (<>) are not supported; use a ctmc")
		default:
			p.refuseUnsupported()
			p.unexpected(`a variable, a command or "endmodule"`)
		}
	}
	return m
}

func (p *parser) action() (name string) {
	p.expect("[")
	if !p.at("]") {
		name = p.name().text
	}
	p.expect("]")
	return name
}

func (p *parser) command() *writtenCommand {
	c := &writtenCommand{line: p.token.line}
	c.action = p.action()
	c.guard = p.expression()
	p.expect("->")
	if p.atUpdate() {
		c.updates = []writtenUpdate{{&term{op: opLiteral, line: c.line, text: "1"}, p.assignments()}}
	} else {
		for more := true; more; more = p.accept("+") {
			if p.at("[") {
				fail(p.token.line, "interval probabilities are not supported")
			}
			prob := p.expression()
			p.expect(":")
			c.updates = append(c.updates, writtenUpdate{prob, p.assignments()})
		}
	}
	p.expect(";")
	return c
}

// atUpdate tells an update from a probability, which may also start with "(" or "true".
func (p *parser) atUpdate() bool {
	return p.at("(") && p.ahead(2) == "'" || p.at("true") && p.ahead(1) != "?"
}

func (p *parser) assignments() (list []writtenAssignment) {
	for more := true; more; more = p.accept("&") {
		if p.accept("true") {
			continue
		}
		if !p.at("(") || p.ahead(2) != "'" {
			p.unexpected(`an update such as (x'=1), or "true"`)
		}
		p.advance()
		variable := p.name()
		p.expect("'")
		p.expect("=")
		list = append(list, writtenAssignment{variable, p.expression()})
		p.expect(")")
	}
	return list
}

func (p *parser) rewards() *writtenRewards {
	r := &writtenRewards{name: token{line: p.previous.line}}
	if p.token.kind == quotedToken {
		r.name = p.advance()
	}
	for !p.accept("endrewards") {
		if p.token.kind == endToken {
			p.unexpected(`"endrewards"`)
		}
		item := writtenReward{line: p.token.line, onEvent: p.at("[")}
		if item.onEvent {
			item.action = p.action()
		}
		item.guard = p.expression()
		p.expect(":")
		item.value = p.expression()
		p.expect(";")
		r.items = append(r.items, item)
	}
	return r
}

const unsupportedSystem = "system…endsystem is not supported, unless it joins all modules by || as is the default"

// system reads the one form that changes nothing: a || b || c.
func (p *parser) system(line int) (modules []token) {
	var shape strings.Builder
	for p.token.kind != endToken && !p.at("endsystem") {
		if t := p.advance(); t.kind == wordToken {
			modules = append(modules, t)
			shape.WriteByte('m')
		} else if !slices.Contains([]string{"(", ")"}, t.text) {
			shape.WriteString(t.text)
		}
	}
	if len(modules) == 0 || shape.String() != "m"+strings.Repeat("||m", len(modules)-1) {
		fail(line, unsupportedSystem)
	}
	p.expect("endsystem")
	return modules
}
