// Package table writes one table for a terminal, as Markdown, LaTeX or CSV. Cells may hold any text.
package table

import (
	"encoding/csv"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/rivo/uniseg"

	"github.com/sdesgym/sdesgym/product/text"
)

// Table has Names columns of text first, and then columns of numbers.
type Table struct {
	Header []string
	Names  int
	Rows   [][]string
}

// Add appends a row.
func (t *Table) Add(cells ...string) { t.Rows = append(t.Rows, cells) }

// DropColumns removes the columns of numbers that have this in every row.
func (t *Table) DropColumns(blank string) {
	for column := len(t.Header) - 1; column >= t.Names; column-- {
		if slices.ContainsFunc(t.Rows, func(row []string) bool { return row[column] != blank }) {
			continue
		}
		t.Header = slices.Delete(t.Header, column, column+1)
		for i, row := range t.Rows {
			t.Rows[i] = slices.Delete(row, column, column+1)
		}
	}
}

// Text aligns the columns for a terminal.
func (t *Table) Text() string {
	rows, _ := t.aligned(text.Printable)
	var out strings.Builder
	for _, row := range rows {
		out.WriteString(strings.TrimRight(strings.Join(row, "  "), " ") + "\n")
	}
	return out.String()
}

// Markdown returns a table in GitHub's dialect.
func (t *Table) Markdown() string {
	rows, widths := t.aligned(EscapeMarkdown)
	var out strings.Builder
	for i, row := range rows {
		out.WriteString("| " + strings.Join(row, " | ") + " |\n")
		if i > 0 {
			continue
		}
		for column, width := range widths {
			out.WriteString("|" + strings.Repeat("-", width+1))
			if column < t.Names {
				out.WriteString("-")
			} else {
				out.WriteString(":")
			}
		}
		out.WriteString("|\n")
	}
	return out.String()
}

// maxPadded keeps one very long name from widening every row.
const maxPadded = 60

// aligned escapes the header and the names, and pads all cells, the header's first.
func (t *Table) aligned(escape func(string) string) (rows [][]string, widths []int) {
	widths = make([]int, len(t.Header))
	for line, cells := range append([][]string{t.Header}, t.Rows...) {
		row := make([]string, len(cells))
		for i, cell := range cells {
			row[i] = cell
			if i < t.Names || line == 0 {
				row[i] = escape(cell)
			}
			if width := uniseg.StringWidth(row[i]); width <= maxPadded {
				widths[i] = max(widths[i], width)
			}
		}
		rows = append(rows, row)
	}
	for _, row := range rows {
		for i, cell := range row {
			padding := strings.Repeat(" ", max(0, widths[i]-uniseg.StringWidth(cell)))
			row[i] = padding + cell
			if i < t.Names {
				row[i] = cell + padding
			}
		}
	}
	return rows, widths
}

// EscapeMarkdown keeps text from being read as markup within a line.
func EscapeMarkdown(s string) string {
	var out strings.Builder
	for _, r := range text.Printable(s) {
		if strings.ContainsRune("\\`*_[]<>|&~$#", r) {
			out.WriteByte('\\')
		}
		out.WriteRune(r)
	}
	return out.String()
}

// WriteCSV puts an apostrophe before each text that a spreadsheet would take for a formula.
func (t *Table) WriteCSV(w io.Writer) error {
	records := [][]string{t.Header}
	for _, cells := range t.Rows {
		record := make([]string, len(cells))
		for i, cell := range cells {
			record[i] = cell
			if i < t.Names && needsApostrophe(cell) {
				record[i] = "'" + cell
			}
		}
		records = append(records, record)
	}
	return csv.NewWriter(w).WriteAll(records)
}

// needsApostrophe includes text that starts with one, so that a reader can undo the change.
func needsApostrophe(cell string) bool {
	for _, first := range cell {
		return strings.ContainsRune("=+-@＝＋－＠'", first) || unicode.IsSpace(first) || !unicode.IsPrint(first)
	}
	return false
}
