package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/operator"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// folder holds the flags of a command that works on a data folder.
type folder struct {
	config node.Config

	// For a command that may start a log.
	origin string
	rules  *ruleFlags
	mode   modeFlags
}

// existingFolder adds the flags of a command that needs a log to be there.
func existingFolder(flags *flag.FlagSet) *folder {
	f := &folder{config: node.Config{Logger: cli.Logger(flags)}}
	flags.StringVar(&f.config.Dir, "data", "", "the data folder, `DIR`")
	flags.StringVar(&f.config.Postgres, "postgres", "", "the `URL` of the PostgreSQL database that holds the log; the folder remembers it")
	flags.Func("high-water", "a `FILE`, outside all backups, that notes the log's size so that an older copy is refused", f.setHighWater)
	return f
}

// setHighWater keeps the path absolute, so that a command can compare it with a server's.
func (f *folder) setHighWater(path string) error {
	if path == "" {
		f.config.HighWater = ""
		return nil
	}
	absolute, err := filepath.Abs(path)
	if err != nil {
		return err
	}
	f.config.HighWater = absolute
	return nil
}

// anyFolder adds the flags of a command that starts a log if there is none.
func anyFolder(flags *flag.FlagSet) *folder {
	f := existingFolder(flags)
	flags.StringVar(&f.origin, "origin", "", "a new log's permanent `NAME`, such as example.com/log; by default from --public-url, or else random")
	f.rules = newRuleFlags(flags)
	f.mode.add(flags)
	return f
}

func (f *folder) nodeConfig() (node.Config, error) {
	config := f.config
	if f.rules == nil {
		return config, nil
	}
	mode, err := f.mode.ofNewLog()
	if err != nil {
		return node.Config{}, err
	}
	rules := f.rules.applyTo(scorer.DefaultRules(entry.Standard))
	config.Create = &node.Genesis{Origin: cmp.Or(f.origin, originAt(config.URL)), Rules: rules, Mode: mode}
	return config, nil
}

// checkUnchanged refuses flags for a new log that the existing one contradicts.
func (f *folder) checkUnchanged(origin string, rules entry.Rules) error {
	if f.origin != "" && f.origin != origin {
		return fmt.Errorf("the log in %s is named %q, and a log keeps its name; drop --origin", f.config.Dir, origin)
	}
	if f.rules != nil && f.rules.applyTo(rules) != rules {
		return fmt.Errorf("the log in %s has other rules (%v); change them with trustlog rules", f.config.Dir, rules.Set)
	}
	return nil
}

// use runs work on the folder, through its server if one is running.
func (f *folder) use(ctx context.Context, work func(*operator.Conn, operator.Settings) error) error {
	config, err := f.nodeConfig()
	if err != nil {
		return err
	}
	conn, err := operator.Connect(ctx, config)
	if err != nil {
		return err
	}
	settings, err := operator.Describe.Do(ctx, conn, operator.None{})
	if err != nil {
		return errors.Join(err, conn.Close())
	}
	if err := f.checkUnchanged(settings.Origin, settings.Rules); err != nil {
		return errors.Join(err, conn.Close())
	}
	if err := f.checkHighWater(ctx, conn, settings); err != nil {
		return errors.Join(err, conn.Close())
	}
	settings.Mode, err = f.changeMode(ctx, conn, settings.Mode)
	if err != nil {
		return errors.Join(err, conn.Close())
	}
	err = work(conn, settings)
	return errors.Join(err, conn.Close())
}

// changeMode carries out --access and --registration, and returns the log's mode.
func (f *folder) changeMode(ctx context.Context, conn *operator.Conn, current access.Mode) (access.Mode, error) {
	if !f.mode.given() {
		return current, nil
	}
	if err := f.mode.checkDeliberate(current); err != nil {
		return 0, err
	}
	made, err := operator.ChangeMode.Do(ctx, conn, f.mode.change)
	if err != nil {
		return 0, err
	}
	announce(made)
	return made.To, nil
}

// checkHighWater holds a running server to the command's --high-water, if that is not
// the file that the server keeps itself.
func (f *folder) checkHighWater(ctx context.Context, conn *operator.Conn, settings operator.Settings) error {
	path := f.config.HighWater
	if path == "" || path == settings.HighWater {
		return nil
	}
	held, err := node.ReadHighWater(path)
	if err != nil {
		return err
	}
	if err := conn.CheckExtends(ctx, held); err != nil {
		return fmt.Errorf("going by %s, the running server has an old copy of the log: %w", path, err)
	}
	fmt.Fprintf(os.Stderr, "trustlog: note: the running server does not keep %s up to date; start it with that --high-water\n", path)
	return nil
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
