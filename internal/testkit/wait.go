package testkit

import (
	"context"
	"net"
	"testing"
	"time"
)

// Eventually waits for something that is bound to happen. Its limit only turns a
// hang into a message.
func Eventually(t testing.TB, what string, happened func() bool) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); !happened(); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %s", what)
		}
	}
}

// FreeAddress returns one on loopback, for a program that cannot pick its own.
func FreeAddress() string {
	listener := Must(new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().String()
}
