package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/trustlog/trustlog/apiserver"
	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/internal/node"
	"github.com/trustlog/trustlog/internal/operator"
	"github.com/trustlog/trustlog/internal/ratelimit"
)

func serve(flags *flag.FlagSet) cli.Run {
	folder := anyFolder(flags)
	api := apiserver.Config{Logger: folder.config.Logger, RateLimits: ratelimit.Defaults()}
	address := flags.String("listen", "127.0.0.1:8080", "the `ADDR` to listen on")
	flags.Func("public-url", "the `URL` at which the public reaches the server; by default, the listening address", func(text string) (err error) {
		folder.config.URL, err = parsePublicURL(text)
		return err
	})
	flags.Var(api.RateLimits, "rate-limit", "requests a minute: off, or a `LIST` like write=600,read=off")
	flags.Func("trusted-proxy", "the addresses whose X-Forwarded-For is believed, as a `LIST` like 10.0.0.0/8,::1", func(list string) error {
		prefixes, err := parsePrefixes(list)
		api.TrustedProxies = append(api.TrustedProxies, prefixes...)
		return err
	})

	return func(ctx context.Context, _ []string) error {
		listener, err := new(net.ListenConfig).Listen(ctx, "tcp", *address)
		if err != nil {
			return fmt.Errorf("%w; choose another address with --listen", err)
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
		api.Registry = n.Registry
		return run(ctx, n, folder.config.Dir, api, listener)
	}
}

// run serves until ctx ends or the node fails, and then closes the node.
func run(ctx context.Context, n *node.Node, dir string, api apiserver.Config, listener net.Listener) error {
	stopOperator, err := operator.Listen(ctx, dir, n.Registry)
	if err != nil {
		return errors.Join(err, n.Close())
	}
	server := apiserver.New(api)
	running, stop := context.WithCancel(ctx)
	served := make(chan error, 1)
	go func() {
		served <- server.Serve(listener)
		stop()
	}()
	printWelcome(n, dir, cli.LocalURL(listener))
	failure := n.Wait(running)

	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 10*time.Second)
	defer cancel()
	if err := errors.Join(server.Shutdown(grace), stopOperator(grace)); err != nil {
		// A request may still be using the node. Leaving it open loses nothing.
		return errors.Join(failure, fmt.Errorf("stopping: %w", err))
	}
	if err := <-served; !errors.Is(err, http.ErrServerClosed) {
		failure = errors.Join(failure, err)
	}
	return errors.Join(failure, n.Close())
}

func printWelcome(n *node.Node, dir, local string) {
	fmt.Printf(`trustlog is listening on %[1]s
  log     %[2]s, with %[3]s, under the %[4]v rules
  policy  %[5]s (auditors need this file)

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

func parsePrefixes(list string) (prefixes []netip.Prefix, err error) {
	for text := range strings.SplitSeq(list, ",") {
		text = strings.TrimSpace(text)
		if address, err := netip.ParseAddr(text); err == nil {
			text = netip.PrefixFrom(address, address.BitLen()).String()
		}
		prefix, err := netip.ParsePrefix(text)
		if err != nil {
			return nil, err
		}
		prefixes = append(prefixes, prefix)
	}
	return prefixes, nil
}
