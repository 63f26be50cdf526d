package pgstore_test

import (
	"net"
	"sync/atomic"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
)

// silentHost takes connections and never answers, as a frozen machine does.
func silentHost(t *testing.T, calls *atomic.Int64) string {
	listener := Must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	t.Cleanup(func() { OK(t, listener.Close()) })
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			defer conn.Close()
			calls.Add(1)
		}
	}()
	return listener.Addr().String()
}

func TestSilentHostsDoNotHideThePrimary(t *testing.T) {
	t.Parallel()
	primary := postgres.Start(t)
	var calls atomic.Int64
	refusing := FreeAddress()
	n := open(t, postgres.URL(silentHost(t, &calls), refusing, silentHost(t, &calls), silentHost(t, &calls), primary.Address))
	Must(n.add("first"))
	Equal(t, "entries", n.size(), 1)
	Equal(t, "the silent hosts were tried", calls.Load() >= 3, true)
}
