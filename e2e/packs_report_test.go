package e2e

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// reportRows returns the entries of a CSV report, each by the names of the columns.
func (s *shell) reportRows(name string) (rows []map[string]string) {
	records := Must(csv.NewReader(strings.NewReader(strings.TrimPrefix(s.readText(name), "\uFEFF"))).ReadAll())
	head := slices.IndexFunc(records, func(record []string) bool { return record[0] == "Group" })
	for _, record := range records[head+1:] {
		row := map[string]string{}
		for i, column := range records[head] {
			row[column] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestAPacksReportPutsTroubleFirstAndKeepsTextAsText(t *testing.T) {
	t.Parallel()
	c := newCompany(t, true)
	c.run(0, exportPack+" pack")
	const disarmed = `=1+1 <img src=x onerror=alert(1)>\x1b[2J\u202egnp.exe`

	c.run(0, auditPack+" pack --report report.csv")
	var order, titles []string
	for _, row := range c.reportRows("report.csv") {
		order = append(order, row["Kind"]+" "+row["Outcome"])
		titles = append(titles, row["What"])
	}
	Equal(t, "the first rows", strings.Join(order[:4], ", "), "Task success, Assessment disputed, Action irreversible, Alert warning")
	Equal(t, "rows, one for each entry but the names", len(order), 12)
	Equal(t, "a formula is guarded", slices.Contains(titles, "'"+disarmed), true)

	c.run(0, auditPack+" pack --report narrow.csv --agent Checker")
	Equal(t, "the rows of one agent", len(c.reportRows("narrow.csv")), 1)

	c.run(0, auditPack+" pack --report report.html")
	c.run(0, auditPack+" --report plain.html "+c.server.url+"/log")
	site := httptest.NewServer(http.FileServer(http.Dir(c.dir)))
	defer site.Close()
	b := newBrowser(t)
	b.open(site.URL, "/report.html")
	b.sees("body", "Valid. The record", "witness.example.org signed the same checkpoint", "What this does not prove", disarmed, "bank.example.com", "The actions that state an amount spent $18.00")
	b.sees("h3", "Café bot")
	b.sees("section", "Disputed: the assessor Checker found failure", "Step 2 of 3", "shell_exec · input (amount: 18)", "No money moved")
	Equal(t, "elements from users' text", b.count("img, script"), 0)
	b.inspect("pack-report")

	b.open(site.URL, "/plain.html")
	b.sees(".verdict", "no text was checked")
	b.sees("section", "Disputed: the assessor with the id "+c.assessor.id)
	lacks(t, b.text("body"), "Café", "Refund")
}

func TestALargePacksReportSaysWhatItLeavesOut(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	const busy = 150
	steps := strings.Repeat(`{"name":"step","input":{"text":"`+strings.Repeat("x", 600)+`"}},`, 45)
	var traces []byte
	for i := range busy {
		traces = fmt.Appendf(traces, `{"agent":"Busy","task_description":"Task %d","status":"success","duration_ms":1,"tool_calls":[%s{"name":"last"}]}`+"\n", i, steps)
	}
	sh.write("traces.jsonl", append(traces, `{"agent":"Quiet","task_description":"A late task","status":"success","duration_ms":1}`...))
	sh.run(0, "trustlog import --data data traces.jsonl")
	sh.run(0, exportPack+" pack")

	sh.run(0, "trustlog-verify audit --policy data/policy pack --report report.html")
	page := sh.readText("report.html")
	Contains(t, page, "this page leaves out", " of 150 entries", "Reported 150 tasks", "A late task", "[cut]", "6 more lines")
	if len(page) > 3<<20 {
		t.Errorf("the page has %d bytes", len(page))
	}
	sh.run(0, "trustlog-verify audit --policy data/policy pack --report report.csv")
	rows := sh.reportRows("report.csv")
	Equal(t, "rows", len(rows), busy+1)
	Contains(t, rows[0]["Details"], "Step 46 of 46: last")
}
