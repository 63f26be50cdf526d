package verifier_test

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"flag"
	"maps"
	"os"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/log/entry"
)

var update = flag.Bool("update", false, "rewrite testdata/golden")

const goldenDir = "../testdata/golden"

func indented(value any) []byte {
	var out bytes.Buffer
	Must(0, json.Indent(&out, JSON(value), "", " "))
	return append(out.Bytes(), '\n')
}

func status(verdict string) int {
	switch verdict {
	case valid:
		return 0
	case unchecked:
		return 2
	}
	return 1
}

// The golden files pin the formats: a change to any byte of them is a break.
func TestGolden(t *testing.T) {
	sample, agent := sampleLog()
	f := sample.Fork()
	root := f.TrueRoot()
	f.Witnesses = []Witness{{Name: "witness.example.org", Seed: "golden"}}
	files := Files{
		"policy": sample.Policy(), "policy-witnessed": f.Policy(),
		"score.json": append(JSON(f.ScoreFile(agent, root)), '\n'), "agent.json": append(JSON(f.RecordFile(agent, root)), '\n'),
	}
	for path, data := range f.Files() {
		files["log/"+path] = data
	}

	verdicts := entry.Object{}
	for _, c := range receiptCases(sample) {
		r := sample.Receipt(aFailure)
		c.edit(r)
		files["receipts/"+c.name+".json"], verdicts[c.name+".json"] = append(JSON(r), '\n'), status(c.want)
	}
	files["verdicts.json"] = indented(verdicts)

	maps.Copy(files, goldenDisclosures())

	var leaves []entry.Object
	for i, leaf := range f.Leaves {
		e := Must(entry.Parse(leaf))
		described := entry.Object{
			"leaf": hex.EncodeToString(leaf), "leaf_hash": log.LeafHash(leaf).String(), "kind": e.Body.Kind().String(), "time": e.Time.String(),
		}
		if _, effect := f.State(uint64(i + 1)); effect.Outcome != nil {
			described["fixes"], described["scores"] = e.Body.(*entry.Trace).Payload(e.Time), effect.Outcome.Payload()
		}
		leaves = append(leaves, described)
	}
	files["leaves.json"] = indented(leaves)

	if *update {
		OK(t, os.RemoveAll(goldenDir))
		files.Write(goldenDir)
	}
	stored := ReadFiles(goldenDir)
	Equal(t, "number of files", len(stored), len(files))
	for path, data := range files {
		if !bytes.Equal(stored[path], data) {
			t.Errorf("%s has changed", path)
		}
	}
}
