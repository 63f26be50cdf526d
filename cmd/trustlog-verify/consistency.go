package main

import (
	"context"
	"flag"
	"fmt"
	"io"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/verifier"
)

type consistencyReport struct {
	Verdict valid                `json:"verdict"`
	Old     *verifier.Checkpoint `json:"old"`
	New     *verifier.Checkpoint `json:"new"`

	files *checkpointFiles
}

func consistency(flags *flag.FlagSet) checker {
	location := flags.String("log", "", "the log's tiles, as `URL|DIR`")
	return func(ctx context.Context, c *common, args []string) (report, error) {
		v, err := c.load(false)
		if err != nil {
			return nil, err
		}
		source, err := openSource(*location)
		if err != nil {
			return nil, err
		}
		files := new(checkpointFiles)
		older, err := files.read(args[0])
		if err != nil {
			return nil, err
		}
		newer, err := files.read(args[1])
		if err != nil {
			return nil, err
		}
		from, to, err := v.Consistency(ctx, source, older, newer)
		if err != nil {
			return nil, err
		}
		return consistencyReport{Old: from, New: to, files: files}, nil
	}
}

func (r consistencyReport) print(w io.Writer) {
	fmt.Fprintf(w, "VALID: the log grew by %s, and nothing earlier was changed or removed.\n", cli.Count(r.New.Size-r.Old.Size, "entry"))
	printCheckpoint(w, "old", r.Old)
	printCheckpoint(w, "new", r.New)
	r.files.printCaution(w)
}
