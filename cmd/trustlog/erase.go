package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/display"
	"github.com/trustlog/trustlog/internal/erasure"
	"github.com/trustlog/trustlog/internal/operator"
)

// eraseCommand holds the flags of trustlog erase.
type eraseCommand struct {
	folder         *folder
	trace, account string
	olderThan      time.Duration
	yes, dryRun    bool
}

// An erasurePlan is what the command has found to erase.
type erasurePlan struct {
	// destroys says what will be lost. If nothing will, it is empty, and done says why.
	destroys, done string

	// newKind is set if the erasure is an entry that the first release cannot read.
	newKind bool

	run func() (operator.Erased, error)
}

func erase(flags *flag.FlagSet) cli.Run {
	c := &eraseCommand{folder: existingFolder(flags)}
	flags.StringVar(&c.trace, "trace", "", "erase one trace's text, by its `HASH` or the first 8 or more digits of that")
	flags.StringVar(&c.account, "account", "", "erase the account of this `EMAIL`, and leave its agents with no owner")
	ageFlag(flags, &c.olderThan, "older-than", "erase all text that is older than an `AGE` such as 180d, once")
	flags.BoolVar(&c.yes, "yes", false, "do not ask first")
	flags.BoolVar(&c.dryRun, "dry-run", false, "say what would be destroyed, and erase nothing")
	return c.run
}

func ageFlag(flags *flag.FlagSet, age *time.Duration, name, usage string) {
	flags.Func(name, usage, func(text string) (err error) {
		*age, err = erasure.ParseAge(text)
		return err
	})
}

func (c *eraseCommand) run(ctx context.Context, args []string) error {
	var chosen int
	for _, given := range []bool{len(args) > 0, c.trace != "", c.account != "", c.olderThan != 0} {
		if given {
			chosen++
		}
	}
	if chosen != 1 {
		return errors.New("give exactly one of AGENT, --trace, --account and --older-than")
	}
	return c.folder.use(ctx, func(conn *operator.Conn, _ operator.Settings) error {
		plan, err := c.plan(ctx, conn, args)
		if err != nil {
			return err
		}
		return c.carryOut(ctx, plan)
	})
}

func (c *eraseCommand) plan(ctx context.Context, conn *operator.Conn, args []string) (erasurePlan, error) {
	switch {
	case c.trace != "":
		return planTrace(ctx, conn, c.trace)
	case c.account != "":
		return planAccount(ctx, conn, c.account)
	case c.olderThan != 0:
		return planOld(ctx, conn, c.olderThan)
	}
	return planAgent(ctx, conn, args[0])
}

func (c *eraseCommand) carryOut(ctx context.Context, plan erasurePlan) error {
	plan.print()
	if c.dryRun {
		fmt.Println("Nothing was erased.")
		return nil
	}
	if plan.destroys != "" && !c.yes && !cli.Confirm(ctx, "Erase it?") {
		return errors.New("nothing was erased")
	}
	// With nothing new to destroy, this still finishes an erasure that was cut short.
	erased, err := plan.run()
	if err != nil {
		return err
	}
	for _, remains := range erased.Remains {
		fmt.Fprintf(os.Stderr, "trustlog: warning: %s\n", display.Line(remains))
	}
	if plan.destroys == "" {
		return nil
	}
	if erased.Shared {
		fmt.Println("Erased. PostgreSQL's write-ahead log, and backups from before now, may still hold it: see docs/erasure.md.")
		return nil
	}
	fmt.Println("Erased. Backups from before now still hold it: see docs/erasure.md.")
	return nil
}

func (p erasurePlan) print() {
	if p.destroys == "" {
		fmt.Println(p.done)
		return
	}
	fmt.Println(p.destroys)
	fmt.Println("It cannot be undone. Scores, proofs and saved receipts stand.")
	if p.newKind {
		fmt.Println("A trustlog or trustlog-verify that has no erasure entry can then no longer read this log, so upgrade every node first.")
	}
}

func planAgent(ctx context.Context, conn *operator.Conn, idOrName string) (erasurePlan, error) {
	a, err := operator.FindAgentToErase.Do(ctx, conn, idOrName)
	if err != nil {
		return erasurePlan{}, err
	}
	plan := erasurePlan{run: func() (operator.Erased, error) { return operator.EraseAgent.Do(ctx, conn, a.ID) }}
	if a.Erased {
		plan.done = fmt.Sprintf("The agent %q has been erased already.", idOrName)
		return plan, nil
	}
	plan.destroys = fmt.Sprintf("This destroys the name and all the text of agent %q (%v), which has %s among %s.",
		a.Name, a.ID, cli.Count(a.Traces, "trace"), cli.Count(a.Entries, "entry"))
	if !a.Deleted {
		plan.destroys += "\nIt also closes that agent's record, so it can log nothing more."
	}
	return plan, nil
}

func planTrace(ctx context.Context, conn *operator.Conn, hashPrefix string) (erasurePlan, error) {
	t, err := operator.FindTraceToErase.Do(ctx, conn, hashPrefix)
	if err != nil {
		return erasurePlan{}, err
	}
	plan := erasurePlan{newKind: true, run: func() (operator.Erased, error) { return operator.EraseTrace.Do(ctx, conn, t.Hash) }}
	if t.Erased {
		plan.done = fmt.Sprintf("The text of trace %v has been erased already.", t.Hash)
		return plan, nil
	}
	// The task is not shown, since a terminal's history or a script's log would keep it.
	plan.destroys = fmt.Sprintf("This destroys the task, summaries, tool calls and other text of trace %v,\nwhich agent %q logged at %s UTC as entry %d.",
		t.Hash, t.AgentName, t.Time.Time().Format(time.DateTime), t.Index)
	if t.Assessed {
		plan.destroys += " The note of its assessment goes too."
	}
	return plan, nil
}

func planAccount(ctx context.Context, conn *operator.Conn, email string) (erasurePlan, error) {
	a, err := operator.FindAccountToErase.Do(ctx, conn, email)
	if err != nil {
		return erasurePlan{}, err
	}
	plan := erasurePlan{run: func() (operator.Erased, error) { return operator.EraseAccount.Do(ctx, conn, email) }}
	if !a.Known {
		plan.done = fmt.Sprintf("%s has no account, role or agent here.", a.Email)
		return plan, nil
	}
	plan.destroys = fmt.Sprintf("This destroys the account of %s, with its sessions, %s and any role.\nIt leaves %s with no owner, and their text as it is.",
		a.Email, cli.Count(a.Keys, "key"), cli.Count(a.Agents, "agent"))
	return plan, nil
}

func planOld(ctx context.Context, conn *operator.Conn, age time.Duration) (erasurePlan, error) {
	old, err := operator.FindOldToErase.Do(ctx, conn, age)
	if err != nil {
		return erasurePlan{}, err
	}
	plan := erasurePlan{newKind: old.Texts > 0, run: func() (operator.Erased, error) { return operator.EraseOld.Do(ctx, conn, old.Before) }}
	cutoff := old.Cutoff.Time().Format(time.DateTime)
	if old.Texts+old.Agents == 0 {
		plan.done = fmt.Sprintf("No text is left from before %s UTC.", cutoff)
		return plan, nil
	}
	plan.destroys = fmt.Sprintf("This destroys the text of %s from before %s UTC, and the names of %s deleted by then.",
		cli.Count(old.Texts, "entry"), cutoff, cli.Count(old.Agents, "agent"))
	return plan, nil
}
