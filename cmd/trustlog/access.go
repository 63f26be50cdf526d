package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/grants"
	"github.com/trustlog/trustlog/internal/operator"
)

func register(flags *flag.FlagSet) cli.Run {
	folder := existingFolder(flags)
	owner := flags.String("owner", "", "the `EMAIL` of the person who may manage, disclose and erase the agent")
	return func(ctx context.Context, args []string) error {
		return folder.use(ctx, func(conn *operator.Conn, _ operator.Settings) error {
			made, err := operator.Register.Do(ctx, conn, operator.Newcomer{Name: args[0], Owner: *owner})
			if err != nil {
				return err
			}
			fmt.Fprintf(os.Stderr, "%q is registered. These are its id and its API key, which is not shown again.\n", args[0])
			_, err = fmt.Println(made.Agent, made.APIKey)
			return err
		})
	}
}

// accessCommand holds the flags of trustlog access.
type accessCommand struct {
	folder *folder
	role   access.Role
	remove bool
}

func manageAccess(flags *flag.FlagSet) cli.Run {
	c := &accessCommand{folder: existingFolder(flags)}
	flags.Func("role", "grant a `ROLE`: recorder, reader or auditor; a name gets a new key, in place of any other", func(name string) (err error) {
		c.role, err = access.ParseRole(name)
		return err
	})
	flags.BoolVar(&c.remove, "remove", false, "end the role of a name or an email address, at once")
	return c.run
}

func (c *accessCommand) run(ctx context.Context, args []string) error {
	switch {
	case c.role != "" && c.remove:
		return errors.New("give --role or --remove, not both")
	case len(args) == 0 && (c.role != "" || c.remove):
		return errors.New("give the name of a key, or an email address")
	}
	return c.folder.use(ctx, func(conn *operator.Conn, settings operator.Settings) error {
		switch {
		case c.role != "":
			return grantRole(ctx, conn, operator.RoleFor{NameOrEmail: args[0], Role: c.role})
		case c.remove:
			return removeRole(ctx, conn, args[0])
		}
		fmt.Fprintf(os.Stderr, "The log is %v.\n", settings.Mode)
		return listGrants(ctx, conn, args)
	})
}

func grantRole(ctx context.Context, conn *operator.Conn, request operator.RoleFor) error {
	issued, err := operator.Grant.Do(ctx, conn, request)
	if err != nil {
		return err
	}
	grant := issued.Grant
	if grant.IsEmail() {
		_, err := fmt.Printf("Whoever signs in as %s now has the role %s.\n", grant.Name, grant.Role)
		return err
	}
	if issued.Replaced != nil {
		fmt.Fprintf(os.Stderr, "The last key of %s, whose role was %s, has stopped.\n", grant.Name, issued.Replaced.Role)
	}
	fmt.Fprintf(os.Stderr, "This is the key of %s, with the role %s. It is not shown again.\n", grant.Name, grant.Role)
	_, err = fmt.Println(issued.Key)
	return err
}

func removeRole(ctx context.Context, conn *operator.Conn, nameOrEmail string) error {
	removed, err := operator.RemoveGrant.Do(ctx, conn, nameOrEmail)
	if err != nil {
		return err
	}
	fmt.Printf("%s no longer has the role %s.\n", removed.Grant.Name, removed.Grant.Role)
	if removed.Recorded > 0 {
		fmt.Printf("It registered %s. Each has an API key of its own, which works until trustlog issue-key replaces it.\n",
			cli.Count(removed.Recorded, "agent"))
	}
	return nil
}

// listGrants prints every grant, or only that of a name.
func listGrants(ctx context.Context, conn *operator.Conn, only []string) error {
	listed, err := operator.Grants.Do(ctx, conn, operator.None{})
	if err != nil {
		return err
	}
	if len(only) > 0 {
		listed = slices.DeleteFunc(listed, func(g *grants.Grant) bool { return !strings.EqualFold(g.Name, only[0]) })
		if len(listed) == 0 {
			return fmt.Errorf("%.100q holds no role; grant one with --role", only[0])
		}
	}
	if len(listed) == 0 {
		fmt.Fprintln(os.Stderr, "Nobody holds a role.")
	}
	table := cli.Table(os.Stdout)
	for _, grant := range listed {
		fmt.Fprintf(table, "%s\t%s\t%s\n", grant.Name, grant.Role, formatTime(grant.Granted.Time()))
	}
	return table.Flush()
}
