package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/export"
	"github.com/trustlog/trustlog/internal/operator"
)

func exportTiles(flags *flag.FlagSet) cli.Run {
	folder := existingFolder(flags)
	storage := storageFlags(flags)
	withText := flags.Bool("text", false, "write an audit pack: a private folder that also has the entries' text")
	scope := cli.ScopeFlags(flags, "with --text, give only the text of")
	var publishPrivate bool
	publishPrivateFlag(flags, &publishPrivate)
	return func(ctx context.Context, args []string) error {
		if *withText && publishPrivate && !cli.FromVariable(flags, "publish-private") {
			return errors.New("--publish-private is for tiles alone; a pack has text, so it is never published")
		}
		if *withText {
			return exportPack(ctx, folder, scope, args[0])
		}
		if scope.NeedsPack() {
			return errors.New("--agent, --since and --until choose text, so they need --text; an export always has every leaf")
		}
		to, err := export.Parse(args[0], *storage)
		if err != nil {
			return err
		}
		// A server that publishes there could not replace root's files.
		if err := durable.CheckOwner(filepath.Join(args[0], "checkpoint")); err != nil {
			return err
		}
		return folder.use(ctx, func(conn *operator.Conn, settings operator.Settings) error {
			if settings.Mode == access.Private && !publishPrivate {
				if err := guardExport(to); err != nil {
					return err
				}
			}
			head, err := operator.Publish.Do(ctx, conn, operator.None{})
			if err != nil {
				return err
			}
			// Say this last, also after a failure, which it may explain.
			defer noteUnwitnessed(head)

			wasPack := export.NewFolder(durable.OS, args[0]).HasText()
			progress, erase := cli.Progress("exporting")
			err = export.Run(ctx, conn, head.Note, to, export.Options{Repair: true, Progress: progress})
			erase()
			if err != nil {
				return err
			}
			fmt.Printf("Exported %s of %s to %s.\n", cli.Count(head.Size, "entry"), head.Origin, args[0])
			if wasPack {
				fmt.Println("The folder was an audit pack. Its text has been removed; to write that again, add --text.")
			}
			return nil
		})
	}
}

func noteUnwitnessed(head operator.Head) {
	if head.Unwitnessed > 0 {
		fmt.Fprintf(os.Stderr, "trustlog: note: the witnesses have not cosigned the last %s, which no export can have yet\n",
			cli.Count(head.Unwitnessed, "entry"))
	}
}
