package table

import (
	"fmt"
	"strings"

	"github.com/sdesgym/sdesgym/product/text"
)

// LaTeX returns a floating table for the package booktabs. Its last rows, so many, stand below a rule.
func (t *Table) LaTeX(caption string, totals int) string {
	var out strings.Builder
	fmt.Fprintf(&out, "\\begin{table}\n\\centering\n\\caption{%s}\n\\begin{tabular}{%s%s}\n\\toprule\n",
		latexText(caption), strings.Repeat("l", t.Names), strings.Repeat("r", len(t.Header)-t.Names))
	rows, _ := t.aligned(latexText)
	for i, row := range rows {
		if i == 1 || totals > 0 && i == len(rows)-totals {
			out.WriteString("\\midrule\n")
		}
		for column := t.Names; i > 0 && column < len(row); column++ {
			row[column] = latexNumber.Replace(row[column])
		}
		out.WriteString(strings.Join(row, " & ") + " \\\\\n")
	}
	return out.String() + "\\bottomrule\n\\end{tabular}\n\\end{table}\n"
}

func latexText(s string) string { return latexSpecials.Replace(text.Printable(s)) }

var (
	latexNumber = strings.NewReplacer("-", "$-$", "–", "--")
	// A bracket or a star would be an argument of the \\ before it. The last pairs are ligatures.
	latexSpecials = strings.NewReplacer(
		`\`, `\textbackslash{}`, "~", `\textasciitilde{}`, "^", `\textasciicircum{}`,
		"<", `\textless{}`, ">", `\textgreater{}`, "|", `\textbar{}`, "`", `\textasciigrave{}`,
		"{", `\{`, "}", `\}`, "$", `\$`, "&", `\&`, "#", `\#`, "_", `\_`, "%", `\%`,
		"[", "{[}", "]", "{]}", "*", "{*}", "--", "-{}-{}", "''", "'{}'{}",
	)
)
