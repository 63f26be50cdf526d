package main

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/verifier"
)

type badgeReport struct {
	Verdict    valid                `json:"verdict"`
	Payload    json.RawMessage      `json:"payload"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint"`

	proved entry.Object
}

var sigHeader = regexp.MustCompile(`(?im)^x-goulburn-sig:\s*(\S+)`)

func badge(*flag.FlagSet) checker {
	return func(_ context.Context, c *common, args []string) (report, error) {
		v, err := c.load(false)
		if err != nil {
			return nil, err
		}
		file, err := os.Open(args[0])
		if err != nil {
			return nil, err
		}
		defer file.Close()
		image, err := io.ReadAll(io.LimitReader(file, verifier.MaxFileSize))
		if err != nil {
			return nil, err
		}
		signature, err := readFile(args[1]) // the reply's headers, or the one value
		if err != nil {
			return nil, err
		} else if match := sigHeader.FindSubmatch(signature); match != nil {
			signature = match[1]
		}
		b, err := v.Badge(image, strings.TrimSpace(string(signature)))
		if err != nil {
			return nil, err
		}
		payload, err := entry.CanonicalJSON(b.Content)
		return badgeReport{Payload: payload, Checkpoint: b.Checkpoint, proved: b.Content}, err
	}
}

func (r badgeReport) print(w io.Writer) {
	fmt.Fprintln(w, "VALID: a key of the log signed this image.")
	printMembers(w, r.proved)
	printCheckpoint(w, "checkpoint", r.Checkpoint)
	fmt.Fprintln(w, "\nThis is the server's word, as of then, under a key that may since be retired. The score command proves the layers.")
}
