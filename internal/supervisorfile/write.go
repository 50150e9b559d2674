package supervisorfile

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
)

// Write writes the file, one entry a line, in the lowest version that holds it. It sets the header itself.
func (f *File) Write(w io.Writer) error {
	return f.Stream(w, func(out *bufio.Writer) (string, error) {
		writeEntries(out, f.States)
		return f.Fingerprint, nil
	})
}

// Stream is Write for states that are too many to hold. The function writes their entries, each on a new
// line with commas between, and returns the plant's fingerprint.
func (f *File) Stream(w io.Writer, writeStates func(*bufio.Writer) (string, error)) error {
	// A bufio.Writer keeps its first error for Flush.
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "{\n\"format\": %s,\n\"version\": %d,\n\"problem\": %s,\n\"spec\": %s,\n\"k\": %d,\n\"initial\": %s,\n",
		Encode(newest.Format), f.version(), Encode(f.Problem), Encode(f.Spec), f.K, Encode(f.Initial))
	fmt.Fprintf(out, "\"claims_winning\": %t,\n", f.Claims)
	if f.version() > 1 {
		fmt.Fprintf(out, "\"acceptance\": %t,\n\"nonblocking\": %t,\n\"partial\": %t,\n", f.Acceptance, f.Nonblocking, f.Partial)
	}
	if f.Chooses {
		fmt.Fprint(out, "\"chooses\": true,\n")
	}
	if len(f.Constants) > 0 {
		fmt.Fprintf(out, "\"constants\": %s,\n", Encode(f.Constants))
	}
	writeList(out, "events", f.Events)
	writeList(out, "classes", f.Classes)
	writeList(out, "patterns", f.Patterns)
	writeList(out, "monitor", f.Monitor)
	fmt.Fprint(out, `"states": [`)
	fingerprint, err := writeStates(out)
	if err != nil {
		return err
	}
	fmt.Fprintf(out, "\n],\n\"plant_fingerprint\": %s\n}\n", Encode(fingerprint))
	return out.Flush()
}

func writeList[T any](out *bufio.Writer, key string, entries []T) {
	fmt.Fprintf(out, "%q: [", key)
	writeEntries(out, entries)
	fmt.Fprint(out, "\n],\n")
}

func writeEntries[T any](out *bufio.Writer, entries []T) {
	separator := ""
	for _, entry := range entries {
		fmt.Fprintf(out, "%s\n  %s", separator, Encode(entry))
		separator = ","
	}
}

// Encode returns a name or an entry as JSON. It leaves & and < as they are, for the sake of formulas.
func Encode(value any) []byte {
	var buffer bytes.Buffer
	encoder := json.NewEncoder(&buffer)
	encoder.SetEscapeHTML(false)
	// Strings, integers and lists of them always encode.
	_ = encoder.Encode(value)
	return bytes.TrimSpace(buffer.Bytes())
}
