package cli

import (
	"net/http"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
)

func TestConnectionsPastTheLimitWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		note := limitConnections(t.Context(), 2)
		var accepted atomic.Int64
		go func() {
			for range 3 {
				note(nil, http.StateNew)
				accepted.Add(1)
			}
		}()
		time.Sleep(time.Minute)
		Equal(t, "accepted", accepted.Load(), 2)
		note(nil, http.StateClosed)
		time.Sleep(time.Second)
		Equal(t, "accepted after one has closed", accepted.Load(), 3)
	})
}
