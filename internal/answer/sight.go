package answer

import (
	"github.com/sdesgym/sdesgym/internal/closedloop"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/policy"
)

// Sight says whether a supervisor can do without the unobservable events. It is empty where the plant has none.
type Sight struct {
	Observable *bool                 `json:"observable,omitempty"`
	Confusion  *closedloop.Confusion `json:"look_alike,omitempty"`

	unknown error
}

// SightOf checks a policy.
func SightOf(p *product.Product, pol *policy.Policy) Sight {
	confusion, err := closedloop.FindConfusion(p, pol)
	if err != nil || len(p.Plant.Unobservable) == 0 {
		return Sight{unknown: err}
	}
	return Sight{Observable: new(confusion == nil), Confusion: confusion}
}

// Warnings says so if the check gave up.
func (s Sight) Warnings() []string {
	if s.unknown == nil {
		return nil
	}
	return []string{s.unknown.Error()}
}
