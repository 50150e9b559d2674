package main

import (
	"context"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/sdesgym/sdesgym/internal/answer"
	"github.com/sdesgym/sdesgym/product"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/policy"
	"github.com/sdesgym/sdesgym/product/problem"
	"github.com/sdesgym/sdesgym/product/supervisor"
	"github.com/sdesgym/sdesgym/product/text"
)

// readSupervisor reads a supervisor, whose file then supplies what neither the flags nor the problem file ask.
func (f *problemFlags) readSupervisor(path string) (*supervisor.Supervisor, error) {
	stored, err := supervisor.Load(path)
	if err != nil && slices.Contains([]string{".yaml", ".yml", ".prism"}, filepath.Ext(path)) {
		return nil, fmt.Errorf("%w; give the problem first, and then the supervisor", err)
	} else if err != nil {
		return nil, err
	}
	spec, k, nonblocking := stored.MadeFor()
	f.defaults = problem.Defaults{SpecText: spec, K: &k, Nonblocking: nonblocking, Within: stored.Within()}
	f.madeWith = stored.Constants()
	if f.whatIf {
		stored = stored.WhatIf()
	}
	// That asks more than a file's `nonblocking: false`, so it flatters no supervisor. The reverse would.
	if nonblocking && !f.cmd.Flags().Changed("nonblocking") {
		err = f.cmd.Flags().Set("nonblocking", "true")
	}
	return stored, err
}

// withConstants loads a problem with those of a supervisor's constants that no flag gives, unless the model no longer takes them.
func withConstants[P any](app *app, o problem.Overrides, madeWith map[string]string, load func(problem.Overrides) (*P, error)) (*P, error) {
	var taken []string
	for _, name := range slices.Sorted(maps.Keys(madeWith)) {
		if _, given := o.Constants[name]; !given {
			taken = append(taken, name+"="+madeWith[name])
		}
	}
	if len(taken) == 0 {
		return load(o)
	}
	with := o
	with.Constants = maps.Clone(madeWith)
	maps.Copy(with.Constants, o.Constants)
	loaded, err := load(with)
	if err != nil {
		without, errWithout := load(o)
		if errWithout == nil {
			return without, nil
		}
	}
	app.warn("using the supervisor's --const %s", text.Printable(strings.Join(taken, ",")))
	return loaded, err
}

// unboundedFile says what to do with a supervisor made for some K, where the problem file says k: inf.
type unboundedFile bool

const (
	judgeByFormula unboundedFile = true
	keepOwnK       unboundedFile = false
)

// loadSupervised builds a problem's product, and reads a supervisor of it.
func loadSupervised(ctx context.Context, app *app, flags *problemFlags, name, path string, unbounded unboundedFile) (*product.Product, *policy.Policy, error) {
	s, err := loadFitted(ctx, app, flags, name, path, unbounded, answer.Question.Fit)
	return s.Product, s.Policy, err
}

type fitter func(answer.Question, context.Context, *supervisor.Supervisor, limit.Limits) (answer.Supervised, error)

func loadFitted(ctx context.Context, app *app, flags *problemFlags, name, path string, unbounded unboundedFile, fit fitter) (s answer.Supervised, err error) {
	stored, err := flags.readSupervisor(path)
	if err != nil {
		return s, err
	}
	loaded, err := flags.load(ctx, app, name)
	if err != nil {
		return s, err
	}
	spec, own, _ := stored.MadeFor()
	k, judged := loaded.K, loaded.K == limit.Unbounded && unbounded == judgeByFormula
	if k != own && !flags.cmd.Flags().Changed("k") && !judged && spec == loaded.SpecText && loaded.Spec.UsesK() {
		app.warn("using the supervisor's K = %s, not the problem file's %s", limit.FormatK(own), limit.FormatK(k))
		k = own
	}
	loaded.K = k
	s, err = fit(answer.Question{Problem: *loaded}, ctx, stored, flags.limits)
	if err == nil {
		app.warnAll(s.Warnings())
	}
	return s, err
}
