package answer

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/sdesgym/sdesgym/internal/work"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/solve"
)

// Trial is the optimum of a question at one K.
type Trial struct {
	K             int     `json:"k"`
	Probability   float64 `json:"probability"`
	WinningStates int     `json:"winning_states"`
	ProductStates int     `json:"product_states"`

	Violation float64 `json:"-"`
	Winning   bool    `json:"-"`
}

// Trial sums an answer up.
func (a *Answer) Trial() Trial {
	return Trial{a.K, a.Best.Probability(), a.Best.WinningStates, a.Product.NumStates(), a.Best.ViolationProbability(), a.Wins()}
}

// Reaches compares the optimum with a target. That of 1 asks for certainty, which only the graph can give.
// The slack of any other is rounding's.
func (t Trial) Reaches(target float64) bool {
	return t.Winning || target < 1 && t.Probability > 0 && t.Violation <= (1-target)*(1+solve.Accuracy)
}

// Try finds the optimum within some work. For a question that needs more, or passes a limit, TooLarge holds of the error.
func (q Question) Try(ctx context.Context, allowed int64) (Trial, error) {
	ctx, _ = work.Allow(ctx, allowed)
	a, err := q.Answer(ctx, Optimum)
	if err != nil {
		return Trial{}, err
	}
	return a.Trial(), nil
}

// TooLarge reports whether an error is that of a limit.
func TooLarge(err error) bool { return errors.As(err, new(*limit.Error)) }

// Search looks for a bound K, and solves none twice.
type Search struct {
	Question
	Allowed int64   // the work of one trial
	Trials  []Trial // ascending
	// Stopped is the error of the K that was too large, if one was.
	Stopped  error
	StoppedK int
}

// Smallest returns the smallest K from least to most whose optimum is enough. If it finds none, it returns the largest
// that it has solved, and false. The optimum never falls as K grows, so it doubles K and then bisects.
func (s *Search) Smallest(ctx context.Context, least, most int, enough func(Trial) bool) (Trial, bool, error) {
	failing, reaching := Trial{K: least - 1}, Trial{K: most + 1}
	for k := least; failing.K+1 < reaching.K; {
		trial, err := s.at(ctx, k)
		if TooLarge(err) && k > least {
			s.Stopped, s.StoppedK = err, k
			break
		} else if err != nil {
			return Trial{}, false, err
		}
		if enough(trial) {
			reaching = trial
		} else {
			failing = trial
		}
		k = (failing.K + reaching.K) / 2
		if reaching.K > most {
			k = min(most, max(1, 2*failing.K))
		}
	}
	if reaching.K > most {
		return failing, false, nil
	}
	return reaching, true, nil
}

func (s *Search) at(ctx context.Context, k int) (Trial, error) {
	place, known := slices.BinarySearchFunc(s.Trials, k, func(t Trial, k int) int { return cmp.Compare(t.K, k) })
	if !known {
		q := s.Question
		q.K = k
		trial, err := q.Try(ctx, s.Allowed)
		if err != nil {
			return Trial{}, err
		}
		s.Trials = slices.Insert(s.Trials, place, trial)
	}
	return s.Trials[place], nil
}
