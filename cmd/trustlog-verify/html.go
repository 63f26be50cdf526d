package main

import (
	_ "embed"
	"html/template"
	"io"
)

// headHTML starts every report. Its policy lets none run a script or load anything.
//
//go:embed head.html
var headHTML string

// writeHTML writes a report, given the template of all that follows its title.
func writeHTML(w io.Writer, rest string, helpers template.FuncMap, values any) error {
	page, err := template.New("").Funcs(helpers).Parse(headHTML + rest)
	if err != nil {
		return err
	}
	return page.Execute(w, values)
}
