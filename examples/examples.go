// Package examples embeds the bundled problems. Package problem loads them by name.
// It imports nothing of this module.
package examples

import (
	"embed"
	"io/fs"
	"slices"
)

//go:embed problems cases/example1.yaml cases/two-robots.yaml
var files embed.FS

// Files returns the problem files and all that they name.
func Files() fs.FS { return files }

// Example is a bundled problem.
type Example struct {
	Name    string
	Path    string // of its problem file in Files
	Summary string
}

// List returns the bundled problems: those of the default suite, from the smallest to the largest, and then the others.
func List() []Example { return slices.Concat(introductory(), further()) }

func introductory() []Example {
	return []Example{
		{"example1", "cases/example1.yaml", "Example 1 of the paper: three states and a recurring goal"},
		{"small-factory", "problems/small-factory.yaml", "Two machines, a buffer and breakdowns, as automata with requirements"},
		{"batch-reactor", "problems/batch-reactor.yaml", "Keep making batches although the cooling pump trips, rarely"},
		{"fast-charge", "problems/fast-charge.yaml", "Fill a battery in time without overheating it"},
		{"patrol", "problems/patrol.yaml", "Patrol two checkpoints on a grid with ice and pits"},
		{"two-robots", "cases/two-robots.yaml", "The paper's two robots, on a reconstructed floor plan"},
		{"elevator", "problems/elevator.yaml", "Answer every call of a lift in time"},
		{"production-line", "problems/production-line.yaml", "Keep shipping parts from machines that wear and break down"},
		{"warehouse", "problems/warehouse.yaml", "Serve three stations across a forklift's aisle; over a million product states"},
	}
}

func further() []Example {
	return []Example{
		{"slippery-patrol", "problems/slippery-patrol.yaml", "Visit two checkpoints for ever where every move can slide; no bound K"},
		{"harbour", "problems/harbour.yaml", "Come to stay in calm water, an FG task; no bound K"},
		{"frozen-lake-4x4", "problems/frozen-lake-4x4.yaml", "Gymnasium's FrozenLake on its small map"},
		{"frozen-lake-8x8", "problems/frozen-lake-8x8.yaml", "Gymnasium's FrozenLake on its large map"},
		{"office-coffee-mail", "problems/office-coffee-mail.yaml", "The Office world of the reward-machine papers: deliver coffee and mail"},
		{"office-patrol", "problems/office-patrol.yaml", "The Office world: visit four stops in order"},
		{"river-swim", "problems/river-swim.yaml", "RiverSwim: the better catch lies against the current"},
		{"combination-lock", "problems/combination-lock.yaml", "Enter twenty digits; a wrong key clears them all"},
		{"gates", "problems/gates.yaml", "A hundred choices between two risks that differ by 0.002"},
		{"leaky-ring", "problems/leaky-ring.yaml", "A long ring that looks safe, beside a good bet"},
		{"frozen-lake-timed", "problems/frozen-lake-timed.yaml", "The large FrozenLake with Gymnasium's limit of 200 steps"},
		{"anchorage", "problems/anchorage.yaml", "Come to stay in calm water, which only a cove behind the rocks allows"},
		{"four-rooms", "problems/four-rooms.yaml", "Bring a key to a chest through slippery rooms, in time"},
		{"letters", "problems/letters.yaml", "One task of LetterWorld, on a slippery map"},
		{"thin-ice", "problems/thin-ice.yaml", "Cross a random lake of 24 x 24 squares"},
		{"long-patrol", "problems/long-patrol.yaml", "Visit three far checkpoints for ever, between holes"},
		{"deep-sea", "problems/deep-sea.yaml", "Deep Sea: fifty choices, nearly all of which must be right"},
		{"rush-order", "problems/rush-order.yaml", "Fill an order in time with machines that wear and jam"},
		{"pursuit", "problems/pursuit.yaml", "Fetch the cheese and come home, with a cat on the floor"},
		{"assembly-line", "problems/assembly-line.yaml", "Earn the most from a line that is safest standing still; has an objective"},
		{"cell", "problems/cell.yaml", "Make the most parts an hour with two machines and one repair crew; counts time"},
		{"stream", "problems/stream.yaml", "Play a video at the least cost; has a budget of risk"},
		{"bridge", "problems/bridge.yaml", "A short narrow bridge or a long wide one; has a budget of risk"},
		{"fishery", "problems/fishery.yaml", "Catch the most from a stock that can collapse; has a budget of risk"},
		{"cliff", "problems/cliff.yaml", "Walk round a slippery cliff in the fewest steps; has a budget of risk"},
		{"turbine", "problems/turbine.yaml", "Run and overhaul a turbine that wears; has a budget of failures per step"},
		{"cell-fire", "problems/cell-fire.yaml", "The cell with a risk of fire; has a budget of fires per hour"},
		{"field", "problems/field.yaml", "Cross a slippery field with pits; N x N states, for any --const N"},
		{"fleet", "problems/fleet.yaml", "Strand none of N electric vehicles; 11^N states, up to --const N=30"},
	}
}
