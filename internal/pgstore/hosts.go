package pgstore

import (
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// A host is the ways to reach one server, as with and then without TLS.
type host []*pgconn.FallbackConfig

// aim has a configuration lead to h alone.
func (h host) aim(config *pgconn.Config) {
	config.Host = h[0].Host
	config.Port = h[0].Port
	config.TLSConfig = h[0].TLSConfig
	config.Fallbacks = h[1:]
}

// A hostList finds the primary among a URL's hosts. pgx would wait for each silent
// one in turn, and two of those would use up the whole of a writer's turn.
type hostList struct {
	hosts []host
	last  atomic.Int64 // the place of the one that was the primary last time
}

func newHostList(config *pgconn.Config) *hostList {
	first := &pgconn.FallbackConfig{Host: config.Host, Port: config.Port, TLSConfig: config.TLSConfig}
	list := new(hostList)
	for _, way := range append(host{first}, config.Fallbacks...) {
		known := slices.IndexFunc(list.hosts, func(h host) bool { return h[0].Host == way.Host && h[0].Port == way.Port })
		if known < 0 {
			list.hosts = append(list.hosts, host{way})
		} else {
			list.hosts[known] = append(list.hosts[known], way)
		}
	}
	return list
}

// aimAtPrimary has a configuration lead to the primary alone. It starts with the
// last primary, and tries each next host as soon as one has failed or is slow.
func (l *hostList) aimAtPrimary(ctx context.Context, config *pgx.ConnConfig) error {
	if len(l.hosts) == 1 {
		return nil
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	type outcome struct {
		place int
		err   error
	}
	outcomes := make(chan outcome, len(l.hosts))
	start := int(l.last.Load())
	headStart := patience / 4 / time.Duration(len(l.hosts))
	var failures []error
	for tried := 0; len(failures) < len(l.hosts); {
		var slow <-chan time.Time
		if tried < len(l.hosts) {
			place := (start + tried) % len(l.hosts)
			attempt := config.Config.Copy()
			l.hosts[place].aim(attempt)
			go func() { outcomes <- outcome{place, knock(ctx, attempt)} }()
			tried++
			slow = time.After(headStart)
		}
		select {
		case <-slow:
		case o := <-outcomes:
			if o.err == nil {
				l.last.Store(int64(o.place))
				l.hosts[o.place].aim(&config.Config)
				return nil
			}
			failures = append(failures, o.err)
		}
	}
	return errors.Join(failures...)
}

// knock connects, which fails unless the server is a primary, and hangs up.
func knock(ctx context.Context, config *pgconn.Config) error {
	conn, err := pgconn.ConnectConfig(ctx, config)
	if err != nil {
		return err
	}
	_ = conn.Close(ctx) // the answer is known already
	return nil
}
