package problem

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/sdesgym/sdesgym/examples"
	"github.com/sdesgym/sdesgym/product/limit"
	"github.com/sdesgym/sdesgym/product/text"
)

// Bundle is a problem with all the files that it names. It is what an upload carries.
type Bundle struct {
	Main string // the key in Files of the problem file, or of a plant file
	// Files holds each other file under its path from the folder of Main, joined to that folder
	// with slashes and cleaned. An absolute path is only cleaned.
	Files map[string][]byte
}

// Name returns the name of the main file without its folder and extension.
func (b Bundle) Name() string { return stem(b.Main) }

func stem(file string) string {
	base := path.Base(slashed(file))
	if name := strings.TrimSuffix(base, path.Ext(base)); name != "" {
		return name
	}
	return base
}

// slashed lets a problem written on Windows load anywhere.
func slashed(file string) string { return strings.ReplaceAll(file, `\`, "/") }

// locate returns the path of a file that the main one names. It is not cleaned: behind a symbolic
// link, only the file system knows where ".." leads.
func locate(main, name string) string {
	name = slashed(name)
	if path.IsAbs(name) || len(name) > 2 && name[1:3] == ":/" {
		return name
	}
	folder, _ := path.Split(main)
	return folder + name
}

// Gather reads a problem file or a plant file, and the files that it names. Where no file has that
// path, it returns the bundled example of that name. Nothing else in this package reads the disk.
func Gather(pathOrExample string, limits limit.Limits) (Bundle, error) {
	info, err := os.Stat(pathOrExample)
	if err != nil || info.IsDir() {
		if b, found := Example(pathOrExample); found {
			return b, nil
		}
	}
	if errors.Is(err, fs.ErrNotExist) {
		advice := text.Suggest(pathOrExample, ExampleNames())
		if advice == "" {
			advice = "; `sdes examples` lists the examples"
		}
		return Bundle{}, fmt.Errorf("%s: %w, and no bundled example has that name%s", text.Printable(pathOrExample), fs.ErrNotExist, advice)
	}
	open := func(name string) (fs.File, error) { return os.Open(filepath.FromSlash(name)) }
	return gather(filepath.ToSlash(pathOrExample), open, limits)
}

// ExampleNames lists the bundled examples, from the smallest to the largest.
func ExampleNames() []string {
	var names []string
	for _, example := range examples.List() {
		names = append(names, example.Name)
	}
	return names
}

// Example returns the bundled example of a name. It does not read the disk.
func Example(name string) (Bundle, bool) {
	for _, example := range examples.List() {
		if example.Name == name {
			folder, main := path.Split(example.Path)
			open := func(file string) (fs.File, error) { return examples.Files().Open(folder + file) }
			b, err := gather(main, open, limit.Default())
			return b, err == nil
		}
	}
	return Bundle{}, false
}

func gather(main string, open func(string) (fs.File, error), limits limit.Limits) (Bundle, error) {
	room := limits.InputBytes
	read := func(name string) ([]byte, error) {
		if formatOf(name) == tableFormat {
			return nil, errors.New("this is the form in which the Python package uploads a SpecWrapper's table, and no command reads it")
		}
		data, err := readAtMost(open, name, room)
		room -= len(data)
		if errors.Is(err, errTooLarge) {
			return nil, tooLarge(limits)
		}
		return data, err
	}
	data, err := read(main)
	if err != nil {
		return Bundle{}, text.At(main, 0, err)
	}
	b := Bundle{Main: main, Files: map[string][]byte{main: data}}
	f, err := readFile(context.Background(), b, limits, true)
	if err != nil {
		return Bundle{}, err
	}
	for _, ref := range f.references() {
		location := locate(main, ref.name)
		if _, have := b.Files[path.Clean(location)]; have || ref.isMain {
			continue
		}
		if b.Files[path.Clean(location)], err = read(location); err != nil {
			return Bundle{}, ref.at.errorf("cannot read %s: %w", text.Quote(location), err)
		}
	}
	return b, nil
}

var errTooLarge = errors.New("too large")

func tooLarge(limits limit.Limits) error {
	return limit.Exceeded("bytes of input", limits.InputBytes, limit.InputBytesFlag)
}

// readAtMost takes pipes too, whose size shows only in reading. Its errors leave out the name.
func readAtMost(open func(string) (fs.File, error), name string, most int) (data []byte, err error) {
	defer func() {
		if pathError := new(*fs.PathError); errors.As(err, pathError) {
			err = (*pathError).Err
		}
	}()
	file, err := open(name)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	if info.Size() > int64(most) {
		return nil, errTooLarge
	}
	buffer := bytes.NewBuffer(make([]byte, 0, info.Size()+bytes.MinRead))
	if _, err = buffer.ReadFrom(io.LimitReader(file, int64(most))); err != nil {
		return nil, err
	}
	if more, _ := file.Read(make([]byte, 1)); more > 0 {
		return nil, errTooLarge
	}
	return buffer.Bytes(), nil
}
