package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/trustlog/trustlog/apiserver"
	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/export"
	"github.com/trustlog/trustlog/internal/github"
	"github.com/trustlog/trustlog/internal/mail"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/operator"
	"github.com/trustlog/trustlog/internal/ratelimit"
	"github.com/trustlog/trustlog/witness"
)

// serveCommand holds the flags of trustlog serve.
type serveCommand struct {
	folder    *folder
	api       apiserver.Config
	witnesses node.Witnesses
	listen    func(context.Context) (net.Listener, error)

	// These are read by [serveCommand.nodeConfig], once every flag is known.
	witnessesPath string
	smtpURL       string
	publishTo     string
	storage       *export.Storage
}

func serve(flags *flag.FlagSet) cli.Run {
	c := &serveCommand{folder: anyFolder(flags)}
	c.addHTTPFlags(flags)
	c.addJobFlags(flags)
	c.addWitnessFlags(flags)
	return c.run
}

// addHTTPFlags adds the flags that say how requests are taken.
func (c *serveCommand) addHTTPFlags(flags *flag.FlagSet) {
	c.api = apiserver.Config{Logger: c.folder.config.Logger, RateLimits: ratelimit.Defaults()}
	c.listen = cli.Listener(flags, "127.0.0.1:8080")
	urlFlag(flags, &c.folder.config.URL, "public-url", "the `URL` at which the public reaches the server; by default, the listening address")
	flags.Var(c.api.RateLimits, "rate-limit", "requests in each class's window: off, or a `LIST` like write=600,read=off")
	cli.List(flags, "trusted-proxy", "an `ADDRESS` or range, like 10.0.0.0/8, whose X-Forwarded-For is believed", func(text string) error {
		prefix, err := parsePrefix(text)
		if err != nil {
			return err
		}
		c.api.TrustedProxies = append(c.api.TrustedProxies, prefix)
		return nil
	})
	flags.StringVar(&c.api.AuthHeader, "auth-header", "", "the `NAME` of a header, such as X-Forwarded-Email, with which a --trusted-proxy signs a person in")
	cli.List(flags, "cors-origin", "a site, as `ORIGIN`, whose pages may call the API; * for any", func(origin string) error {
		c.api.Origins = append(c.api.Origins, strings.TrimSuffix(origin, "/"))
		return nil
	})
}

// addJobFlags adds the flags of the work that the server does on its own, or sends elsewhere.
func (c *serveCommand) addJobFlags(flags *flag.FlagSet) {
	config := &c.folder.config
	flags.BoolVar(&config.Targets.AllowPrivate, "allow-private-targets", false,
		"let webhooks, probes and providers use http:// and private addresses, and so let any agent reach whatever this machine can")
	config.GitHub.URL = github.DefaultURL
	urlFlag(flags, &config.GitHub.URL, "github-url",
		"the `URL` of GitHub's API, which assesses traces if TRUSTLOG_GITHUB_TOKEN is set; by default, github.com's")
	cli.Interval(flags, &config.GitHubInterval, "github-interval", time.Minute, "the `TIME` between rounds of reading GitHub's checks")
	cli.Interval(flags, &config.RootInterval, "root-interval", time.Minute, "the `TIME` between state roots, while the log grows")
	ageFlag(flags, &config.Retain, "retain", "erase all text once it is older than an `AGE` such as 180d; at least 1d")
	flags.StringVar(&c.smtpURL, "smtp", "", "the mail server for sign-in links, as a `URL` like smtp://user:password@host:587?from=ADDRESS")
	flags.StringVar(&c.publishTo, "publish", "", "where to keep static tiles: a `URL` like s3://bucket/prefix, or a folder")
	publishPrivateFlag(flags, &config.PublishPrivate)
	c.storage = storageFlags(flags)
}

func (c *serveCommand) addWitnessFlags(flags *flag.FlagSet) {
	flags.StringVar(&c.witnessesPath, "witnesses", "", "a `POLICY` file of the witnesses to ask for cosignatures, with their URLs")
	cli.Interval(flags, &c.witnesses.Interval, "witness-interval", witness.DefaultInterval, "the least `TIME` between requests to a witness")
	cli.Interval(flags, &c.witnesses.Refresh, "witness-refresh", witness.DefaultRefresh, "the `TIME` after which an idle log renews its cosignatures")
}

// nodeConfig returns what the flags, the files that they name and the environment say of the node.
func (c *serveCommand) nodeConfig() (node.Config, error) {
	config, err := c.folder.nodeConfig()
	if err != nil {
		return node.Config{}, err
	}
	config.Serving = true
	// The token is no flag, which would show it to every user of the machine.
	config.GitHub.Token = strings.TrimSpace(os.Getenv("TRUSTLOG_GITHUB_TOKEN"))
	// A server never falls back on the witnesses that the folder remembers. Without the flag, it has none,
	// so that a rehearsal on a copy cannot get a fork cosigned.
	config.Witnesses = &c.witnesses

	if c.witnessesPath != "" {
		config.Witnesses.Policy, err = cli.ReadText(c.witnessesPath)
		if err != nil {
			return node.Config{}, err
		}
	}
	if c.smtpURL != "" {
		config.Mail, err = mail.Parse(c.smtpURL)
		if err != nil {
			return node.Config{}, fmt.Errorf("--smtp: %w", err)
		}
	}
	if c.publishTo != "" {
		config.Publish, err = export.Parse(c.publishTo, *c.storage)
		if err != nil {
			return node.Config{}, fmt.Errorf("--publish: %w", err)
		}
	}
	if err := checkPublishing(config, config.Create.Mode); err != nil {
		return node.Config{}, err
	}
	return config, nil
}

// checkPublishing refuses to start a server that would publish a private log unasked.
func checkPublishing(config node.Config, mode access.Mode) error {
	if config.Publish != nil && mode == access.Private && !config.PublishPrivate {
		return fmt.Errorf("--publish: %w", node.ErrPrivateTiles)
	}
	return nil
}

// changeMode carries out --access and --registration, before any request is taken.
func (c *serveCommand) changeMode(ctx context.Context, n *node.Node, config node.Config) error {
	flags := &c.folder.mode
	if err := flags.checkDeliberate(n.Grants.Mode()); err != nil {
		return err
	}
	// Each node has flags of its own, and one that restarts may have yesterday's.
	if n.Shared() && flags.wouldPublish(n.Grants.Mode()) {
		return errors.New("the log is private, and one node's flag cannot make it public; drop --access, or run trustlog init --access public if you mean it")
	}
	mode, err := flags.change.From(n.Grants.Mode())
	if err != nil {
		return err
	}
	if err := checkPublishing(config, mode); err != nil {
		return err
	}
	made, err := n.Grants.ChangeMode(ctx, flags.change)
	if err != nil {
		return err
	}
	announce(made)
	return nil
}

func (c *serveCommand) run(ctx context.Context, _ []string) error {
	if err := checkAuthHeader(c.api); err != nil {
		return err
	}
	config, err := c.nodeConfig()
	if err != nil {
		return err
	}
	// Listen before opening the node, whose default URL has the port in it.
	listener, err := c.listen(ctx)
	if err != nil {
		return err
	}
	defer listener.Close()
	if config.URL == "" {
		config.URL = cli.LocalURL(listener)
	}
	config.Accept = func(ctx context.Context, n *node.Node) error {
		if err := c.folder.checkUnchanged(n.Origin(), n.Rules()); err != nil {
			return err
		}
		return c.changeMode(ctx, n, config)
	}
	n, err := node.Open(ctx, config)
	if err != nil {
		return err
	}
	if n.Shared() {
		cli.DropSpareProcs()
	}
	c.api.Registry = n.Registry
	c.api.Metrics = n.Metrics
	return serveNode(ctx, n, config, c.api, listener)
}

// serveNode serves until ctx ends or the node fails, and then closes the node.
func serveNode(ctx context.Context, n *node.Node, config node.Config, api apiserver.Config, listener net.Listener) error {
	dir := config.Dir
	stopOperator, err := operator.Listen(ctx, dir, n)
	if err != nil {
		return errors.Join(err, n.Close())
	}

	// A node that fails stops the server.
	running, stop := context.WithCancel(ctx)
	defer stop()
	nodeFailure := make(chan error, 1)
	go func() {
		nodeFailure <- n.Wait(running)
		stop()
	}()

	printWelcome(n, config, cli.LocalURL(listener))
	warnOfMarkup(api.Logger, n, dir)
	if err := n.Ready(); err != nil {
		api.Logger.Error("serving reads only", "err", err)
	}
	serveErr := cli.Serve(running, apiserver.New(api), listener)
	stop()

	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), cli.Grace)
	defer cancel()
	operatorErr := stopOperator(grace)
	nodeErr := <-nodeFailure
	if serveErr != nil || operatorErr != nil {
		// A request may still be using the node. Leaving it open loses nothing.
		return errors.Join(nodeErr, serveErr, operatorErr)
	}
	return errors.Join(nodeErr, n.Close())
}

func printWelcome(n *node.Node, config node.Config, local string) {
	dir := config.Dir
	text := "kept until it is erased"
	if config.Retain > 0 {
		text = fmt.Sprintf("erased at an age of %gd", config.Retain.Hours()/24)
	}
	entries := cli.Count(n.Head().Tree().Size, "entry")
	policy := filepath.Join(dir, "policy")
	verify := filepath.Join(filepath.Dir(os.Args[0]), "trustlog-verify")
	mode := n.Grants.Mode()

	register := fmt.Sprintf(`curl %s/api/v1/agents -d '{"name": "my-agent"}'`, local)
	if mode != access.Open {
		register = fmt.Sprintf("%s register --data %s my-agent", os.Args[0], dir)
	}
	audit := fmt.Sprintf("%s audit --policy %s %s/log", verify, policy, local)
	if mode == access.Private {
		audit = fmt.Sprintf("TRUSTLOG_API_KEY=$(%s access --data %s --role reader me) %s", os.Args[0], dir, audit)
	}
	fmt.Printf(`trustlog is listening on %[1]s
  log     %[2]s, with %[3]s, under the %[4]v rules
  access  %[7]v
  text    %[10]s
  policy  %[5]s (auditors need this file)
  API     %[1]s/docs

Try:
  %[8]s
  curl %[1]s/api/v1/verify -H 'x-api-key: API_KEY' -o receipt.json \
    -d '{"agent_id": "ID", "task_description": "Fixed the login bug", "status": "success", "duration_ms": 1250}'
  %[6]s receipt --policy %[5]s receipt.json
  %[9]s
`, local, n.Origin(), entries, n.Rules().Set, policy, verify, mode, register, audit, text)
}
