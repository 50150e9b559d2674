package main

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/server"
)

// serverLimitFlags are the limits that a server has beside those on a problem.
type serverLimitFlags struct {
	flags       *pflag.FlagSet
	problems    *problemFlags
	limits      server.Limits
	workstation bool
}

func addServerLimitFlags(cmd *cobra.Command, problems *problemFlags) *serverLimitFlags {
	f := &serverLimitFlags{flags: cmd.Flags(), problems: problems, limits: server.DefaultLimits()}
	flags, l := f.flags, &f.limits
	flags.BoolVar(&f.workstation, "workstation", false, "for one user: the limits that are not given are those of the other commands, or none")
	flags.Var((*positive)(&l.Calls), server.CallsFlag, "limit on calls in progress, environments included; and, counted apart, on health watches")
	flags.Var((*positive)(&l.Environments), server.EnvironmentsFlag, "limit on open environments, and explorations on the fly")
	flags.Var((*positive)(&l.Lanes), server.LanesFlag, "limit on the lanes of all environments together; a lane counts once more for each 32 bytes of its mask and features, and on the fly for each two events")
	flags.Var((*byteSize)(&l.RequestBytes), server.RequestBytesFlag, "limit on one message from a client")
	flags.Var((*positive)(&l.Builds), server.BuildsFlag, "limit on builds at once; one more is refused after a second")
	flags.DurationVar(&l.BuildTime, server.BuildTimeFlag, l.BuildTime, "limit on the time to build an upload")
	flags.Var((*positive)(&l.Solves), server.SolvesFlag, "limit on evaluations and solutions at once; one more waits")
	flags.DurationVar(&l.SolveTime, server.SolveTimeFlag, l.SolveTime, "limit on the time to evaluate or solve")
	flags.Var((*byteSize)(&l.UploadMemory), server.UploadMemoryFlag, "limit on the memory held by uploads; idle ones are evicted")
	flags.Var((*byteSize)(&l.Memory), server.MemoryFlag, "limit on all memory beyond the served problems; it stops a build or solve")
	return f
}

// resolve returns the limits once the flags are parsed.
func (f *serverLimitFlags) resolve() server.Limits {
	if f.workstation {
		given := map[pflag.Value]string{}
		f.flags.Visit(func(flag *pflag.Flag) {
			if strings.HasPrefix(flag.Name, "max-") {
				given[flag.Value] = flag.Value.String()
			}
		})
		f.limits = server.WorkstationLimits()
		f.problems.limits = f.limits.Problem
		for value, shown := range given {
			_ = value.Set(shown) // every value reads what it shows
		}
	}
	f.limits.Problem = f.problems.limits
	if !f.workstation {
		f.fit(memoryRoom())
	}
	return f.limits
}

// fit lowers the limits that are not given to what the memory allows. Reading takes up to about 13 times an input's size.
func (f *serverLimitFlags) fit(room int64) {
	lower := f.problems.lower
	lower(server.MemoryFlag, &f.limits.Memory, room)
	lower(server.RequestBytesFlag, &f.limits.RequestBytes, room/10)
	lower(limit.InputBytesFlag, &f.limits.Problem.InputBytes, room/20)
}
