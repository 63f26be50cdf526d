package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/trustlog/trustlog/apiserver"
	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/export"
	"github.com/trustlog/trustlog/internal/github"
	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/operator"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/witness"
)

func serve(flags *flag.FlagSet) cli.Run {
	folder := anyFolder(flags)
	api := apiserver.Config{Logger: folder.config.Logger, RateLimits: ratelimit.Defaults()}
	listen := cli.Listener(flags, "127.0.0.1:8080")
	flags.Func("public-url", "the `URL` at which the public reaches the server; by default, the listening address", func(text string) (err error) {
		folder.config.URL, err = parsePublicURL(text)
		return err
	})
	flags.Var(api.RateLimits, "rate-limit", "requests in each class's window: off, or a `LIST` like write=600,read=off")
	cli.List(flags, "trusted-proxy", "an `ADDRESS` or range, like 10.0.0.0/8, whose X-Forwarded-For is believed", func(text string) error {
		prefix, err := parsePrefix(text)
		api.TrustedProxies = append(api.TrustedProxies, prefix)
		return err
	})
	cli.List(flags, "cors-origin", "a site, as `ORIGIN`, whose pages may call the API; * for any", func(origin string) error {
		api.Origins = append(api.Origins, strings.TrimSuffix(origin, "/"))
		return nil
	})
	flags.BoolVar(&folder.config.Targets.AllowPrivate, "allow-private-targets", false,
		"let webhooks, probes and providers use http:// and private addresses, and so let any agent reach whatever this machine can")
	folder.config.Serving = true
	// The token is no flag, which would show it to every user of the machine.
	folder.config.GitHub = github.Client{URL: github.DefaultURL, Token: strings.TrimSpace(os.Getenv("TRUSTLOG_GITHUB_TOKEN"))}
	flags.Func("github-url", "the `URL` of GitHub's API, which assesses traces if TRUSTLOG_GITHUB_TOKEN is set; by default, github.com's", func(text string) (err error) {
		folder.config.GitHub.URL, err = parsePublicURL(text)
		return err
	})
	cli.Interval(flags, &folder.config.GitHubInterval, "github-interval", time.Minute, "the `TIME` between rounds of reading GitHub's checks")
	smtpURL := flags.String("smtp", "", "the mail server for sign-in links, as a `URL` like smtp://user:password@host:587?from=ADDRESS")
	publish := flags.String("publish", "", "where to keep static tiles: a `URL` like s3://bucket/prefix, or a folder")
	endpoint := s3Endpoint(flags)
	witnesses := new(node.Witnesses)
	witnessesPath := flags.String("witnesses", "", "a `POLICY` file of the witnesses to ask for cosignatures, with their URLs")
	cli.Interval(flags, &witnesses.Interval, "witness-interval", witness.DefaultInterval, "the least `TIME` between requests to a witness")
	cli.Interval(flags, &witnesses.Refresh, "witness-refresh", witness.DefaultRefresh, "the `TIME` after which an idle log renews its cosignatures")
	cli.Interval(flags, &folder.config.RootInterval, "root-interval", time.Minute, "the `TIME` between state roots, while the log grows")

	return func(ctx context.Context, _ []string) (err error) {
		if folder.config.Witnesses = witnesses; *witnessesPath != "" {
			if witnesses.Policy, err = cli.ReadText(*witnessesPath); err != nil {
				return err
			}
		}
		if *smtpURL != "" {
			if folder.config.Mail, err = mail.Parse(*smtpURL); err != nil {
				return fmt.Errorf("--smtp: %w", err)
			}
		}
		if *publish != "" {
			if folder.config.Publish, err = export.Parse(*publish, *endpoint); err != nil {
				return fmt.Errorf("--publish: %w", err)
			}
		}
		listener, err := listen(ctx)
		if err != nil {
			return err
		}
		defer listener.Close()
		if folder.config.URL == "" {
			folder.config.URL = cli.LocalURL(listener)
		}
		n, err := node.Open(ctx, folder.nodeConfig())
		if err != nil {
			return err
		}
		if err := folder.checkUnchanged(n.Origin(), n.Rules()); err != nil {
			return errors.Join(err, n.Close())
		}
		if n.Shared() {
			cli.DropSpareProcs()
		}
		api.Registry, api.Metrics = n.Registry, n.Metrics
		return run(ctx, n, folder.config.Dir, api, listener)
	}
}

// run serves until ctx ends or the node fails, and then closes the node.
func run(ctx context.Context, n *node.Node, dir string, api apiserver.Config, listener net.Listener) error {
	stopOperator, err := operator.Listen(ctx, dir, n)
	if err != nil {
		return errors.Join(err, n.Close())
	}
	running, stop := context.WithCancel(ctx)
	defer stop()
	failed := make(chan error, 1)
	go func() {
		failed <- n.Wait(running)
		stop()
	}()
	printWelcome(n, dir, cli.LocalURL(listener))
	if err := n.Ready(); err != nil {
		api.Logger.Error("serving reads only", "err", err)
	}
	err = cli.Serve(running, apiserver.New(api), listener)
	stop()

	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), cli.Grace)
	defer cancel()
	if err := errors.Join(err, stopOperator(grace)); err != nil {
		// A request may still be using the node. Leaving it open loses nothing.
		return errors.Join(<-failed, err)
	}
	return errors.Join(<-failed, n.Close())
}

func printWelcome(n *node.Node, dir, local string) {
	fmt.Printf(`trustlog is listening on %[1]s
  log     %[2]s, with %[3]s, under the %[4]v rules
  policy  %[5]s (auditors need this file)
  API     %[1]s/docs

Try:
  curl %[1]s/api/v1/agents -d '{"name": "my-agent"}'
  curl %[1]s/api/v1/verify -H 'x-api-key: API_KEY' -o receipt.json \
    -d '{"agent_id": "ID", "task_description": "Fixed the login bug", "status": "success", "duration_ms": 1250}'
  %[6]s receipt --policy %[5]s receipt.json
  %[6]s audit --policy %[5]s %[1]s/log
`, local, n.Origin(), cli.Count(n.Head().Tree().Size, "entry"), n.Rules().Set, filepath.Join(dir, "policy"),
		filepath.Join(filepath.Dir(os.Args[0]), "trustlog-verify"))
}

func parsePublicURL(text string) (string, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" || u.User != nil || u.RawQuery != "" || u.Fragment != "" {
		return "", errors.New("want a URL like https://trust.example.com")
	}
	return strings.TrimRight(u.String(), "/"), nil
}

func parsePrefix(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		return address.Prefix(address.BitLen())
	}
	return netip.ParsePrefix(text)
}
