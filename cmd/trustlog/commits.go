package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"os"
	"regexp"
	"sync"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/commits"
	"github.com/trustlog/trustlog/sdk/client"
	"github.com/trustlog/trustlog/verifier"
)

var ownerAndName = regexp.MustCompile(`^[\w.-]{1,39}/[\w.-]{1,100}$`)

// recordCommits takes its key only from the environment, where other users cannot see it.
func recordCommits(flags *flag.FlagSet) cli.Run {
	var config client.Config
	flags.StringVar(&config.Server, "server", "", "the server's `URL`; the key is in TRUSTLOG_API_KEY")
	flags.StringVar(&config.AgentID, "agent-id", "", "your agent's `ID`; by default, that of the key")
	policy := flags.String("policy", "", "a `POLICY` file to check each receipt against")
	revisions := flags.String("range", "HEAD", "the commits to read, as a `RANGE` like main..HEAD")
	minConfidence := flags.Float64("min-confidence", 0.5, "the weakest mark that counts, as a `NUMBER` from 0 to 1")
	gitHubRepo := flags.String("github-repo", "", "the repository's `OWNER/NAME` on GitHub; by default, from the remote origin")
	dryRun := flags.Bool("dry-run", false, "list the commits, and send nothing")
	asJSON := flags.Bool("json", false, "print JSON")
	return func(ctx context.Context, args []string) error {
		config.APIKey = os.Getenv("TRUSTLOG_API_KEY")
		switch inRange := *minConfidence >= 0 && *minConfidence <= 1; {
		case !inRange:
			return errors.New("--min-confidence must be from 0 to 1")
		case *gitHubRepo != "" && !ownerAndName.MatchString(*gitHubRepo):
			return errors.New("--github-repo must be like owner/name")
		case !*dryRun && (config.Server == "" || config.APIKey == ""):
			return errors.New("give --server, and the agent's key in TRUSTLOG_API_KEY; or --dry-run")
		}
		repo := commits.Repo(cmp.Or(append(args, ".")...))
		found, read, err := repo.Scan(ctx, *revisions, *minConfidence, cmp.Or(*gitHubRepo, repo.GitHubName(ctx)))
		if err != nil {
			return err
		}
		outcome := "sent nothing"
		if !*dryRun {
			added, err := sendCommits(ctx, config, *policy, found)
			if err != nil {
				return err
			}
			outcome = fmt.Sprintf("logged %d, and %d had receipts already", added, len(found)-added)
		}
		fmt.Fprintf(os.Stderr, "Read %s, found %d by AI tools, %s.\n", cli.Count(read, "commit"), len(found), outcome)
		return printCommits(found, *asJSON)
	}
}

func sendCommits(ctx context.Context, config client.Config, policyPath string, found []commits.Found) (added int, err error) {
	if policyPath != "" {
		text, err := cli.ReadText(policyPath)
		if err != nil {
			return 0, err
		}
		if config.Policy, err = verifier.ParsePolicy(text); err != nil {
			return 0, err
		}
	}
	show, erase := cli.Progress("Logging")
	defer erase()
	var told sync.Once
	config.OnRateLimit = func(wait time.Duration) {
		told.Do(func() {
			erase()
			fmt.Fprintf(os.Stderr, "Waiting %v for the server's rate limit, and again as needed. It is safe to stop, and run this again.\n", wait)
		})
	}
	c, err := client.New(ctx, config)
	if err != nil {
		return 0, err
	}
	return commits.Record(ctx, c, found, show)
}

func printCommits(found []commits.Found, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(os.Stdout).Encode(found)
	}
	table, none := cli.Table(os.Stdout), new("-")
	for _, f := range found {
		fmt.Fprintf(table, "%.12s\t%s\t%.1f\t%s\t%s\n", f.Commit, f.Tool, f.Confidence, *cmp.Or(f.Model, none), *cmp.Or(f.ReceiptURL, none))
	}
	return table.Flush()
}
