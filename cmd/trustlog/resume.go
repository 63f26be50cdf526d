package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"strings"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/operator"
)

func hold(flags *flag.FlagSet) cli.Run {
	folder := existingFolder(flags)
	return func(ctx context.Context, _ []string) error {
		return folder.use(ctx, func(conn *operator.Conn, _ operator.Settings) error {
			if _, err := operator.Hold.Do(ctx, conn, operator.None{}); err != nil {
				return err
			}
			fmt.Println("The log serves public reads only, until you run trustlog resume.")
			return nil
		})
	}
}

// resumeCommand holds the flags of trustlog resume.
type resumeCommand struct {
	revoke node.Credentials
	dryRun bool
}

func resume(flags *flag.FlagSet) cli.Run {
	folder := existingFolder(flags)
	c := new(resumeCommand)
	cli.List(flags, "revoke", "first end every credential of a `SORT`: sessions, owner-keys, agent-keys or roles", c.addSort)
	flags.BoolVar(&c.dryRun, "dry-run", false, "say what resuming would mean, and change nothing")
	return func(ctx context.Context, _ []string) error {
		return folder.use(ctx, func(conn *operator.Conn, _ operator.Settings) error { return c.run(ctx, conn) })
	}
}

func (c *resumeCommand) addSort(sort string) error {
	switch sort {
	case "sessions":
		c.revoke.Sessions = true
	case "owner-keys":
		c.revoke.OwnerKeys = true
	case "agent-keys":
		c.revoke.AgentKeys = true
	case "roles":
		c.revoke.Roles = true
	default:
		return errors.New("want sessions, owner-keys, agent-keys or roles")
	}
	return nil
}

func (c *resumeCommand) run(ctx context.Context, conn *operator.Conn) error {
	holds, err := operator.Holds.Do(ctx, conn, operator.None{})
	if err != nil {
		return err
	}
	if holds.Clock != "" {
		fmt.Printf("Writes were held because %s. If the clock is wrong, what it does to scores cannot be undone.\n", holds.Clock)
	}
	if holds.Restore != nil {
		printRestore(holds.Restore)
	}
	if c.dryRun {
		fmt.Println("Nothing was changed.")
		return nil
	}

	if c.revoke != (node.Credentials{}) {
		count, err := operator.Revoke.Do(ctx, conn, c.revoke)
		if err != nil {
			return err
		}
		fmt.Printf("Revoked %s.\n", cli.Count(count, "credential"))
	}
	wasWaiting, err := operator.Resume.Do(ctx, conn, operator.None{})
	if err != nil {
		return err
	}
	if wasWaiting {
		fmt.Println("The log takes writes again.")
	} else {
		fmt.Println("The log was not waiting for that.")
	}
	return nil
}

// undoneByRestore lists the changes that an old copy takes back, and that matter to access or privacy.
const undoneByRestore = `  - API keys, owners' keys and sessions that were replaced, revoked or signed out work again. Newer ones do not.
  - Roles that were removed or replaced are back, with their keys. The log is as public or private as it was then.
  - A sign-in link that was used works again, for the rest of its 15 minutes.
  - Agents have their former owners, also after trustlog owner.
  - Webhooks, endpoints, runtimes, their secrets and hash keys that were removed or replaced are back.
  - Webhooks are sent the events that they have had since.
  - If the log had grown: erased text, deleted and suspended agents, revoked tokens and retired signing keys are back.
`

func printRestore(r *node.Restore) {
	if r.Taken.IsZero() {
		fmt.Printf("This copy has %s, and is as of the last of them, %s, or later.\n", cli.Count(r.Size, "entry"), formatTime(r.LastEntry))
	} else {
		fmt.Printf("This backup has %s, and was taken at %s.\n", cli.Count(r.Size, "entry"), formatTime(r.Taken))
	}
	fmt.Print("Resuming undoes whatever was done since:\n", undoneByRestore)
	fmt.Println("Do those again, or end every credential of a sort with --revoke.")

	switch {
	case r.Confirmed:
		fmt.Printf("The witnesses confirm the tree (%s), so no later checkpoint was published.\n", strings.Join(r.Agreeing, ", "))
		return
	case len(r.Others) > 0:
		fmt.Printf("The witnesses do not confirm the tree: it is not cosigned by %s.\n", strings.Join(r.Others, ", "))
	default:
		fmt.Println("No quorum of witnesses confirms the tree.")
	}
	fmt.Println("After a write, whoever holds a later checkpoint or receipt will see a fork.")
}

func formatTime(t time.Time) string { return t.UTC().Format(time.RFC3339) }
