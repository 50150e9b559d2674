package wire

import (
	"encoding/binary"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	"github.com/sdesgym/sdesgym/env"
	sdesv1 "github.com/sdesgym/sdesgym/gen/sdes/v1"
)

// batchField is the number of RunResponse.batch.
const batchField = 2

// The field numbers in Batch.
const (
	statesField = iota + 1
	eventsField
	rewardsField
	discountsField
	terminatedField
	truncatedField
	maskedField
	masksField
	finalStatesField
	plantStatesField
	countsField
	costsField
	plantPartsField
	monitorPartsField
	lettersField
	featuresField
	finalFeaturesField
	violatedField
	durationsField
	tasksField

	batchFields = iota
)

// countsSize is that of three tagged sfixed64. Zeros are written too, so that all batches of an
// environment have one layout.
const countsSize = 3 * 9

var batchWidths = []int{4, 4, 8, 8, 1, 1, 1, 1, 4, 4, countsSize, 8, 4, 4, 4, 4, 4, 4, 8, 4}

// BatchResponse is sent as a RunResponse.
type BatchResponse struct {
	Batch  *env.Batch
	Counts env.Counts
}

func (r *BatchResponse) contentSize() (size int) {
	b := r.Batch
	for i, length := range [batchFields]int{
		len(b.States), len(b.Events), len(b.Rewards), len(b.Discounts), len(b.Terminated), len(b.Truncated),
		len(b.Masked), len(b.Masks.Bits), len(b.FinalStates), len(b.PlantStates), 1, len(b.Costs),
		len(b.PlantParts), len(b.MonitorParts), len(b.Letters), len(b.Features), len(b.FinalFeatures), len(b.Violated), len(b.Durations),
		len(b.Tasks),
	} {
		size += fieldSize(protowire.Number(i+1), length*batchWidths[i])
	}
	return size
}

func (r *BatchResponse) size() int { return 1 + protowire.SizeBytes(r.contentSize()) }

func (r *BatchResponse) appendTo(to []byte) []byte {
	b := r.Batch
	to = appendHeader(to, batchField, r.contentSize())
	to = appendInts(to, statesField, b.States)
	to = appendInts(to, eventsField, b.Events)
	to = appendFloats(to, rewardsField, b.Rewards)
	to = appendFloats(to, discountsField, b.Discounts)
	to = appendBools(to, terminatedField, b.Terminated)
	to = appendBools(to, truncatedField, b.Truncated)
	to = appendBools(to, maskedField, b.Masked)
	to, masks := appendField(to, masksField, len(b.Masks.Bits))
	copy(masks, b.Masks.Bits)
	to = appendInts(to, finalStatesField, b.FinalStates)
	to = appendInts(to, plantStatesField, b.PlantStates)
	to = appendHeader(to, countsField, countsSize)
	for i, count := range [...]int64{r.Counts.Steps, r.Counts.Episodes, r.Counts.Violations} {
		to = protowire.AppendFixed64(append(to, countTag(i)), uint64(count))
	}
	to = appendFloats(to, costsField, b.Costs)
	to = appendInts(to, plantPartsField, b.PlantParts)
	to = appendInts(to, monitorPartsField, b.MonitorParts)
	to = appendInts(to, lettersField, b.Letters)
	to = appendSingles(to, featuresField, b.Features)
	to = appendSingles(to, finalFeaturesField, b.FinalFeatures)
	to = appendInts(to, violatedField, b.Violated)
	to = appendFloats(to, durationsField, b.Durations)
	return appendInts(to, tasksField, b.Tasks)
}

func countTag(i int) byte {
	return byte(protowire.EncodeTag(protowire.Number(i+1), protowire.Fixed64Type))
}

// RunResponse receives a RunResponse. Reuse it from step to step.
type RunResponse struct {
	Message *sdesv1.RunResponse // nil for a batch
	// The last batch. Masks.Width is left to the caller.
	Batch  env.Batch
	Counts env.Counts
}

func (r *RunResponse) decode(data []byte) error {
	r.Message = nil
	if content, ok := only(data, batchField); ok && r.decodeBatch(content) {
		return nil
	}
	message := new(sdesv1.RunResponse)
	if err := proto.Unmarshal(data, message); err != nil {
		return err
	}
	b := message.GetBatch()
	if b == nil {
		r.Message = message
		return nil
	}
	r.Counts = Counts(b.Counts)
	r.Batch = env.Batch{
		States: Ints[env.State](b.States), Events: Ints[env.Event](b.Events), Rewards: b.Rewards, Discounts: b.Discounts,
		Terminated: b.Terminated, Truncated: b.Truncated, Masked: b.Masked, Masks: env.Masks{Bits: b.Masks},
		FinalStates: Ints[env.State](b.FinalStates), PlantStates: b.PlantStates, Costs: b.Costs,
		PlantParts: b.PlantParts, MonitorParts: b.MonitorParts, Letters: b.Letters,
		Features: b.Features, FinalFeatures: b.FinalFeatures, Violated: b.Violated, Durations: b.Durations, Tasks: b.Tasks,
	}
	return nil
}

func (r *RunResponse) decodeBatch(data []byte) bool {
	var contents [1 + batchFields][]byte
	if !split(data, batchWidths, contents[1:]) || len(contents[countsField]) != countsSize {
		return false
	}
	for i, count := range [...]*int64{&r.Counts.Steps, &r.Counts.Episodes, &r.Counts.Violations} {
		field := contents[countsField][9*i:]
		if field[0] != countTag(i) {
			return false
		}
		*count = int64(binary.LittleEndian.Uint64(field[1:]))
	}
	b := &r.Batch
	b.States = readInts(b.States, contents[statesField])
	b.Events = readInts(b.Events, contents[eventsField])
	b.Rewards = readFloats(b.Rewards, contents[rewardsField])
	b.Discounts = readFloats(b.Discounts, contents[discountsField])
	b.Masks.Bits = append(b.Masks.Bits[:0], contents[masksField]...)
	b.FinalStates = readInts(b.FinalStates, contents[finalStatesField])
	b.PlantStates = readInts(b.PlantStates, contents[plantStatesField])
	b.Costs = readFloats(b.Costs, contents[costsField])
	b.PlantParts = readInts(b.PlantParts, contents[plantPartsField])
	b.MonitorParts = readInts(b.MonitorParts, contents[monitorPartsField])
	b.Letters = readInts(b.Letters, contents[lettersField])
	b.Features = readSingles(b.Features, contents[featuresField])
	b.FinalFeatures = readSingles(b.FinalFeatures, contents[finalFeaturesField])
	b.Violated = readInts(b.Violated, contents[violatedField])
	b.Durations = readFloats(b.Durations, contents[durationsField])
	b.Tasks = readInts(b.Tasks, contents[tasksField])
	for i, flags := range [...]*[]bool{&b.Terminated, &b.Truncated, &b.Masked} {
		var plain bool
		*flags, plain = readBools(*flags, contents[terminatedField+i])
		if !plain {
			return false
		}
	}
	return true
}
