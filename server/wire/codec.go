// Package wire translates between the protocol's messages and the types of env and policy.
//
// It exists so that the server and clients/remote share one translation. Other programs are better served
// by those two, or by the generated code. It may import env and policy, but nothing that knows a plant.
package wire

import (
	"fmt"
	"math/bits"
	"sync"

	"google.golang.org/grpc/encoding"
	grpcproto "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
)

// Transport settings that both ends use.
const (
	// Window is the flow-control window. It holds the largest usual batch, 65,536 lanes of about 40 bytes.
	// A fixed window also spares each step the ping with which gRPC would measure the link.
	Window = 4 << 20
	// IOBuffer lets a batch of 4,096 lanes pass in one system call.
	IOBuffer = 128 << 10
)

// Codec is the protobuf codec with a fast path for the messages of a step, which it moves between
// the wire and reused arrays with no generated message in between. The bytes are ordinary protobuf.
type Codec struct{}

type encoder interface {
	size() int
	appendTo([]byte) []byte
}

type decoder interface {
	// decode must not keep data.
	decode(data []byte) error
}

// Name implements encoding.CodecV2.
func (Codec) Name() string { return grpcproto.Name }

// Marshal implements encoding.CodecV2.
func (Codec) Marshal(v any) (mem.BufferSlice, error) {
	message, fast := v.(encoder)
	if !fast {
		return encoding.GetCodecV2(grpcproto.Name).Marshal(v)
	}
	size := message.size()
	if mem.IsBelowBufferPoolingThreshold(size) {
		return mem.BufferSlice{mem.SliceBuffer(message.appendTo(make([]byte, 0, size)))}, nil
	}
	buffer := buffers.Get(size)
	*buffer = message.appendTo((*buffer)[:0])
	if len(*buffer) != size {
		return nil, fmt.Errorf("a %T of %d bytes was encoded in %d", v, size, len(*buffer))
	}
	return mem.BufferSlice{mem.NewBuffer(buffer, &buffers)}, nil
}

// Unmarshal implements encoding.CodecV2.
func (Codec) Unmarshal(data mem.BufferSlice, v any) error {
	message, fast := v.(decoder)
	if !fast {
		return encoding.GetCodecV2(grpcproto.Name).Unmarshal(data, v)
	}
	buffer := data.MaterializeToBuffer(&buffers)
	defer buffer.Free()
	return message.decode(buffer.ReadOnlyData())
}

// pool has one class for each power of two up to twice the Window. gRPC's own pool would clear a whole MiB
// for each batch above 32 KiB; ours are overwritten in full, so they are not cleared.
type pool [24]sync.Pool

var buffers pool

func sizeClass(length int) int { return bits.Len(uint(max(length, 1) - 1)) }

func (p *pool) Get(length int) *[]byte {
	capacity := length
	if class := sizeClass(length); class < len(p) {
		if buffer, ok := p[class].Get().(*[]byte); ok {
			*buffer = (*buffer)[:length]
			return buffer
		}
		capacity = 1 << class
	}
	buffer := make([]byte, length, capacity)
	return &buffer
}

func (p *pool) Put(buffer *[]byte) {
	if class := sizeClass(cap(*buffer)); class < len(p) && cap(*buffer) == 1<<class {
		p[class].Put(buffer)
	}
}
