package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/display"
	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/export"
	"github.com/trustlog/trustlog/internal/operator"
	"github.com/trustlog/trustlog/internal/packs"
)

// maxPackTries bounds how often erasures can make a pack start again.
const maxPackTries = 3

// A packExport is one run of export --text.
type packExport struct {
	scope *cli.Scope
	to    export.PackFolder

	// These are of the latest try.
	head  operator.Head
	plan  packs.Plan
	count operator.PackCount
}

func exportPack(ctx context.Context, from *folder, scope *cli.Scope, target string) error {
	if err := scope.Check(); err != nil {
		return err
	}
	to, err := export.ParsePack(target)
	if err != nil {
		return err
	}
	if durable.IsWithin(target, from.config.Dir) {
		return fmt.Errorf("%s is in the data folder, where erasing must leave no text; write the pack elsewhere", target)
	}
	p := &packExport{scope: scope, to: to}
	return from.use(ctx, func(conn *operator.Conn, _ operator.Settings) error { return p.run(ctx, conn) })
}

func (p *packExport) run(ctx context.Context, conn *operator.Conn) error {
	for range maxPackTries {
		head, err := operator.Publish.Do(ctx, conn, operator.None{})
		if err != nil {
			return err
		}
		if head.Size == p.head.Size {
			return fmt.Errorf("%w, and the witnesses have not cosigned that erasure; try again once they have", operator.ErrOvertaken)
		}
		p.head = head
		err = p.try(ctx, conn)
		if errors.Is(err, operator.ErrOvertaken) {
			continue
		}
		if err != nil {
			return err
		}
		noteUnwitnessed(head)
		return p.print()
	}
	return fmt.Errorf("%w, at each of %d tries; try again when less is being erased", operator.ErrOvertaken, maxPackTries)
}

// try writes the pack of one checkpoint. It leaves an earlier pack alone until nothing is
// known to stand in the way.
func (p *packExport) try(ctx context.Context, conn *operator.Conn) error {
	request := packs.Request{Tree: p.head.Tree, Agents: p.scope.Agents, Since: p.scope.Since, Until: p.scope.Until}
	plan, err := operator.PlanPack.Do(ctx, conn, request)
	if err != nil {
		return err
	}
	p.plan = plan
	if err := conn.CheckPack(ctx, plan); err != nil {
		return err
	}
	showTiles, erase := cli.Progress("exporting")
	showText, _ := cli.Progress("writing text")
	defer erase()
	return p.to.Write(ctx, conn, p.head.Note, showTiles, func(w io.Writer) (err error) {
		p.count, err = conn.WritePack(ctx, plan, w, showText)
		return err
	})
}

func (p *packExport) print() error {
	header := p.plan.Header
	var agents []string
	for i, id := range header.Agents {
		agents = append(agents, fmt.Sprintf("%s (%v)", display.Line(p.plan.Names[i]), id))
	}
	fmt.Printf("Exported %s of %s to %v, as an audit pack.\n", cli.Count(p.head.Size, "entry"), p.head.Origin, p.to)
	w := cli.Table(os.Stdout)
	fmt.Fprintf(w, "  agents\t%s\n", cli.AgentsInScope(agents))
	fmt.Fprintf(w, "  period\t%s\n", cli.Period(header.Since, header.Until))
	fmt.Fprintf(w, "  as of\t%s\n", cli.Moment(header.AsOf))
	fmt.Fprintf(w, "  text\tof %s; %d more in scope had theirs erased\n", cli.Count(p.count.Written, "entry"), p.count.Erased)
	if header.Until > header.AsOf {
		fmt.Fprintln(w, "\nThe pack stops before its period ends. Once that is over, an auditor who asks for all of it needs a later pack.")
	}
	fmt.Fprintln(w, "\nWhatever its scope, a pack holds every agent's leaves: ids, times, outcomes, costs and counts, though not their text.")
	fmt.Fprintln(w, "Only you can read the folder. Its text is not encrypted, and no later erasure reaches it.")
	return w.Flush()
}
