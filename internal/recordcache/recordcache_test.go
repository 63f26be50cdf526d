package recordcache

import (
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
)

func TestNothingStaleOrCutShortIsKept(t *testing.T) {
	var c Cache
	get := func(key, stored string, meanwhile ...log.Record) string {
		return string(Must(c.Get(key, func() ([]byte, bool, error) {
			if meanwhile != nil {
				c.Forget(meanwhile)
			}
			return []byte(stored), true, nil
		})))
	}
	get("kept", "first")
	Equal(t, "kept", get("kept", "unread"), "first")
	get("raced", "revoked", log.Record{Key: "raced"})
	Equal(t, "what changed while it was read", get("raced", "new"), "new")

	long, free := strings.Repeat("x", len(short{})-1), Set{}
	for _, key := range []string{long, long + strings.Repeat("y", 256)} {
		Equal(t, "a key that only starts like another is free", free.Has(key), false)
		Equal(t, "its value", get(key, key), key)
		free.Add(key)
	}
}
