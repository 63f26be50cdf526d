package main

import (
	"context"
	"flag"
	"fmt"
	"os"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/export"
	"github.com/trustlog/trustlog/internal/operator"
)

func initLog(flags *flag.FlagSet) cli.Run {
	folder := anyFolder(flags)
	return func(ctx context.Context, _ []string) error {
		return folder.use(ctx, func(_ *operator.Conn, settings operator.Settings) error {
			_, err := fmt.Print(settings.Policy)
			return err
		})
	}
}

func s3Endpoint(flags *flag.FlagSet) *string {
	return flags.String("s3-endpoint", "", "the `URL` of S3-compatible storage; by default AWS_ENDPOINT_URL, or else Amazon's")
}

func exportTiles(flags *flag.FlagSet) cli.Run {
	folder, endpoint := existingFolder(flags), s3Endpoint(flags)
	return func(ctx context.Context, args []string) error {
		to, err := export.Parse(args[0], *endpoint)
		if err != nil {
			return err
		}
		return folder.use(ctx, func(conn *operator.Conn, _ operator.Settings) error {
			checkpoint, err := operator.Publish.Do(ctx, conn, operator.None{})
			if err != nil {
				return err
			}
			progress, erase := cli.Progress("exporting")
			err = export.Run(ctx, conn, checkpoint.Note, to, export.Options{Repair: true, Progress: progress})
			if erase(); err == nil {
				fmt.Printf("Exported %s of %s to %s.\n", cli.Count(checkpoint.Size, "entry"), checkpoint.Origin, args[0])
			}
			if checkpoint.Unwitnessed > 0 {
				fmt.Fprintf(os.Stderr, "trustlog: note: the witnesses have not cosigned the last %s, which no export can have yet\n",
					cli.Count(checkpoint.Unwitnessed, "entry"))
			}
			return err
		})
	}
}

// withAgent runs a command on the agent that its argument names.
func (f *folder) withAgent(run func(context.Context, *operator.Conn, operator.Agent) error) cli.Run {
	return func(ctx context.Context, args []string) error {
		return f.use(ctx, func(conn *operator.Conn, _ operator.Settings) error {
			agent, err := operator.FindAgent.Do(ctx, conn, args[0])
			if err != nil {
				return err
			}
			return run(ctx, conn, agent)
		})
	}
}

func issueKey(flags *flag.FlagSet) cli.Run {
	folder := existingFolder(flags)
	return folder.withAgent(func(ctx context.Context, conn *operator.Conn, agent operator.Agent) error {
		key, err := operator.IssueAPIKey.Do(ctx, conn, agent.ID)
		if err != nil {
			return err
		}
		fmt.Fprintf(os.Stderr, "This is now the only API key of %q, agent %v. It is not shown again.\n", agent.Name, agent.ID)
		_, err = fmt.Println(key)
		return err
	})
}

func rotateKey(flags *flag.FlagSet) cli.Run {
	folder := existingFolder(flags)
	return func(ctx context.Context, _ []string) error {
		return folder.use(ctx, func(conn *operator.Conn, _ operator.Settings) error {
			id, err := operator.RotateKey.Do(ctx, conn, operator.None{})
			if err == nil {
				fmt.Printf("Key %s signs from now on. Earlier receipts stay valid, and the policy is unchanged.\n", id)
			}
			return err
		})
	}
}

func review(flags *flag.FlagSet) cli.Run {
	folder := existingFolder(flags)
	note := flags.String("note", "", "what you found, as `TEXT` that is kept private")
	return folder.withAgent(func(ctx context.Context, conn *operator.Conn, agent operator.Agent) error {
		cleared, err := operator.Review.Do(ctx, conn, operator.ReviewOf{Agent: agent.ID, Note: *note})
		if err == nil {
			fmt.Printf("Logged a review of %q, which cleared %s.\n", agent.Name, cli.Count(cleared, "critical flag"))
		}
		return err
	})
}
