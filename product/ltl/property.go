package ltl

import (
	"math"
	"regexp"
	"strings"
)

// Property is a query in PRISM's property language: a quantity, whose best value is asked for or compared.
type Property struct {
	Name     string // or empty
	Quantity Quantity
	Optimum  Optimum
	// Comparison is "<", "<=", ">" or ">=", and empty for =?.
	Comparison string
	Threshold  float64

	// Formula is the path formula of a Probability. For others it has no temporal operator: it is the goal, or the condition of a Share.
	Formula *Formula
	// Path is the co-safe formula until which a reward or a time is summed, unless that is F Formula. Formula is then nil.
	Path  *Formula
	Steps int // of RewardWithin
	// Period is the bound in time of RewardWithin, or of the one temporal operator of a Probability. It is nil for none.
	Period *Period

	// The reward structure is given by its name, or by its place from 1. Without either, it is the first.
	Rewards      string
	RewardsPlace int
}

// Maximises reports whether the greatest value decides the property, rather than the least.
// A threshold that must hold under every supervisor is decided by the worst one.
func (p *Property) Maximises() bool {
	return p.Optimum == Maximum || p.Optimum == Every && !strings.HasPrefix(p.Comparison, ">")
}

// Quantity is what a property measures.
type Quantity uint8

// The quantities.
const (
	Probability   Quantity = iota // P [ path ]
	RewardUntil                   // R [ F goal ], or another co-safe formula
	RewardWithin                  // R [ C<=steps ], or a time
	RewardAverage                 // R [ S ], or Storm's R [ LRA ]
	StepsUntil                    // Storm's T [ F goal ]
	Share                         // S [ condition ], or Storm's LRA [ condition ]: the share of the steps in the long run
	RewardTotal                   // R [ C ]
)

// Optimum says which supervisor a property is about.
type Optimum uint8

// The optima. With Every, a comparison must hold under every supervisor, and a value must not depend on one.
const (
	Every Optimum = iota
	Minimum
	Maximum
)

// ParseProperty reads one property, with its name if it has one. It refuses by name the operators that Property cannot hold.
func ParseProperty(source string, options Options) (*Property, error) {
	return parseWith(source, options, parseProperty)
}

// IsProperty reports whether Parse takes source for a property, rather than for a formula in Spot's syntax.
func IsProperty(source string) bool { return propertyStart.MatchString(source) }

var (
	// propertyStart matches each of PRISM's and Storm's operators, up to where no formula in Spot's syntax could go on so.
	propertyStart = regexp.MustCompile(`^(?:\s|//.*\n)*(?:"[^"]*"\s*:)?[\s(]*(?:Pm(?:ax|in)\s*[=\[]|` +
		`(?:[PRST]|LRA)\s*(?:min|max)*\s*(?:=\s*\?|[<>]=?[\w\s.+*/()-]+\[[^\]])|R(?:min|max)?\s*\{|[AE]\s*\[[^\]]|(?:filter|multi|quantile)\s*\(|<<|\[\[)`)
	operatorWord = regexp.MustCompile(`^(P|R|S|T|LRA)((?:min|max)*)$`)
)

const nestedAdvice = "nested queries are not supported: a property is one operator, such as Pmax=? [ … ], with no other within or around it"

func parseProperty(base *parser) *Property {
	p := queryParser{base, map[int]int{}}
	p.prism = true
	p.scan(prismDialect)
	property := new(Property)
	if p.peek().kind == quoted && p.tokens[p.next+1].is(":") {
		property.Name = p.take().text
		p.take()
	}
	p.matchParentheses()
	enclosing := 0
	for ; p.accept("("); enclosing++ {
	}
	operator := p.operator(property)
	p.relation(property, operator)
	if !p.accept("[") {
		p.expected(`"[", as in Pmax=? [ … ]`)
	}
	p.refuseUnsupported()
	if p.Resolve != nil { // only a PRISM plant has expressions
		p.refuseUnclearGrouping(p.next)
	}
	at := p.peek().from
	p.body(property, operator)
	property.Period = p.periodOf(property, at)
	if !p.accept("]") {
		p.expected(`an operator or "]"`)
	}
	for ; enclosing > 0 && p.accept(")"); enclosing-- {
	}
	for p.accept(";") {
	}
	if t := p.peek(); t.kind == symbol {
		p.fail(t.from, "expected the end of the query; %s", nestedAdvice)
	} else if t.kind != end {
		p.expected("the end of the query (several go in a file, for --props)")
	}
	return property
}

// operator takes all up to the relation, and returns P, R, S, T or LRA.
func (p queryParser) operator(property *Property) string {
	t := p.take()
	parts := operatorWord.FindStringSubmatch(t.text)
	if t.kind != word || parts == nil {
		p.refuseOperator(t)
	}
	if parts[1] == "R" && p.accept("{") {
		p.rewardStructure(property)
	}
	optimum := parts[2]
	for next := p.peek(); next.kind == word && operatorWord.MatchString("P"+next.text); next = p.peek() {
		optimum += p.take().text
	}
	switch optimum {
	case "":
	case "min":
		property.Optimum = Minimum
	case "max":
		property.Optimum = Maximum
	default:
		p.fail(t.from, "games and interval models, which %s asks about, are not supported", parts[1]+optimum)
	}
	return parts[1]
}

func (p queryParser) refuseOperator(t token) {
	switch next := p.peek(); {
	case t.is("<") && next.is("<"), t.is("[") && next.is("["):
		p.fail(t.from, "games are not supported, so a property names no coalition of players")
	case t.text == "filter" && next.is("("):
		p.fail(t.from, "filters are not supported; a query is about the initial state, which --initial can choose")
	case t.text == "multi" && next.is("("):
		p.fail(t.from, "multi-objective queries, multi(…), are not supported; an objective with a budget, under the key risk or with --risk, gives the best reward within a probability")
	case t.text == "quantile" && next.is("("):
		p.fail(t.from, "quantiles are not supported")
	case (t.text == "A" || t.text == "E") && next.is("["):
		p.fail(t.from, "the operator %s of CTL is not supported; P>=1 [ … ] and Pmax>0 [ … ] are its nearest kin", t.text)
	}
	if t.kind == word && operatorWord.MatchString(strings.ToUpper(t.text[:1])+strings.ToLower(t.text[1:])) {
		p.fail(t.from, "an operator is one capital letter, with min or max in small ones, as in Pmax=? [ … ]")
	}
	for i, inner := range p.tokens[1:] {
		if inner.is("[") && !isTemporal(p.tokens[i]) {
			p.fail(t.from, nestedAdvice)
		}
	}
	p.fail(t.from, "a plain expression or formula is not supported as a query, which begins with P or R, as in Pmax=? [ F goal ]")
}

func (p queryParser) rewardStructure(property *Property) {
	if at := p.peek().from; p.peek().kind == quoted {
		property.Rewards = p.take().text
	} else if place, typed := p.number(`the name of a reward structure in double quotes`); place < 1 || place != math.Trunc(place) || place > maxStep {
		p.fail(at, "there is no reward structure %s; they are numbered from 1", typed)
	} else {
		property.RewardsPlace = int(place)
	}
	if !p.accept("}") {
		p.expected(`"}"`)
	}
	if p.peek().is("/") {
		p.fail(p.peek().from, "ratios of rewards are not supported")
	}
}

func (p queryParser) relation(property *Property, operator string) {
	t := p.peek()
	switch {
	case p.accept("=") && p.accept("?"):
		return
	case t.kind != symbol || !strings.Contains(" < <= > >= ", " "+t.text+" "):
		p.expected(`"=?" or a threshold such as ">=0.9", as in Pmax=? [ … ]`)
	}
	property.Comparison = p.take().text
	property.Threshold, _ = p.number("a threshold")
	if x := property.Threshold; math.IsNaN(x) || operator != "R" && operator != "T" && (x < 0 || x > 1) {
		p.fail(t.from, "the threshold is %v, but a probability lies between 0 and 1", x)
	}
}

// refuseUnsupported looks ahead between the brackets, so that what we do not compute is named, wherever it stands.
func (p queryParser) refuseUnsupported() {
	operators := make([]int, len(p.tokens)+1) // by token: how many temporal ones come before it
	for i, t := range p.tokens {
		operators[i+1] = operators[i]
		if isOperatorWord(t) {
			operators[i+1]++
		}
	}
	groups := []bool{true} // for each that is open: whether it holds a path formula, where Storm reads || as a condition
	for i := p.next; p.tokens[i].kind != end && !p.tokens[i].is(";"); i++ {
		t, before := p.tokens[i], p.tokens[i-1]
		switch {
		case t.is("[") && !isOperatorWord(before):
			p.fail(t.from, nestedAdvice)
		case t.is("{") && before.is(":"):
			p.fail(t.from, `an automaton within a query is not supported; give it as "automaton" in a problem file`)
		case t.is("{") && before.kind == word && before.text == "R":
			p.fail(t.from, nestedAdvice)
		case t.is("{") && p.tokens[i+1].text == "discount":
			p.fail(t.from, "a discount within a query is not supported; a problem file's objective may have one")
		case t.is("{") && (isOperatorWord(before) || before.is("^") || before.is(",") || before.text == "rew"):
			p.fail(t.from, "a bound on a reward is not supported; a bound counts steps")
		case t.is("{"):
			p.fail(t.from, "filters are not supported; a query is about the initial state, which --initial can choose")
		case t.is("("):
			groups = append(groups, operators[p.closing[i]] > operators[i])
		case t.is(")") && len(groups) > 1:
			groups = groups[:len(groups)-1]
		case p.source[t.from:t.to] == "||" && groups[len(groups)-1]:
			p.fail(t.from, `conditional probabilities, which Storm writes with "||", are not supported; "or" is a single "|"`)
		}
	}
}

// isOperatorWord reports whether t is a temporal operator, or several such as GF.
func isOperatorWord(t token) bool {
	return isUntil(t) || t.kind == word && strings.TrimLeft(t.text, "FGX") == ""
}

func (p queryParser) body(property *Property, operator string) {
	t := p.peek()
	is := func(text string) bool { return t.kind == word && t.text == text }
	switch {
	case operator == "P":
		property.Formula = p.until()
	case operator == "S" || operator == "LRA":
		property.Quantity, property.Formula = Share, p.condition(p.until(), t)
	case operator == "R" && (is("S") || is("LRA")):
		p.take()
		property.Quantity = RewardAverage
	case operator == "R" && is("I"):
		p.fail(t.from, "instantaneous rewards, I=k, are not supported")
	case operator == "R" && is("C"):
		p.take()
		p.cumulative(property, t)
	case operator == "R":
		property.Quantity = RewardUntil
		p.path(property, t)
	default:
		property.Quantity = StepsUntil
		p.path(property, t)
	}
}

// cumulative reads what follows C.
func (p queryParser) cumulative(property *Property, at token) {
	switch property.Quantity = RewardWithin; {
	case p.peek().is("]"):
		property.Quantity = RewardTotal
	case !p.accept("<="):
		p.fail(at.from, "this bound on a cumulative reward is not supported; write C<=k")
	case p.InTime:
		p.period = &Period{0, p.time()}
	default:
		property.Steps = p.steps()
	}
}

// path reads the formula until which a sum goes.
func (p queryParser) path(property *Property, at token) {
	switch f := p.until(); {
	case f.op == Eventually && f.operands[0].IsCondition():
		property.Formula = f.operands[0]
	case !f.coSafe(false):
		p.fail(at.from, "a reward is summed until a co-safe formula holds: one with X, F and U, but no G, R or W, once its negations are moved inwards")
	case p.Resolve != nil: // only a PRISM plant has expressions
		property.Path = p.takingSteps(f, atomic("true", false), false)
	default:
		property.Path = f
	}
}

// condition refuses a formula that looks past the present state.
func (p queryParser) condition(f *Formula, at token) *Formula {
	if !f.IsCondition() {
		p.fail(at.from, "a temporal operator or an event is not supported here, where a condition on one state belongs")
	}
	return f
}

// maximised returns the formula of a property that may stand for a specification.
func (p *parser) maximised(property *Property) *Formula {
	const advice = " cannot be a specification, whose probability a supervisor maximises; ask it with --query, or under the key query"
	switch {
	case property.Quantity == Share:
		p.fail(0, "a steady-state query"+advice)
	case property.Quantity != Probability:
		p.fail(0, "a reward query"+advice)
	case property.Comparison != "":
		p.fail(0, "a query with a threshold"+advice)
	case property.Optimum == Minimum:
		p.fail(0, "Pmin"+advice)
	case property.Optimum == Every:
		p.fail(0, "P=?"+advice)
	}
	return property.Formula
}
