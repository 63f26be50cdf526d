package ledger

import (
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/vault"
	"github.com/trustlog/trustlog/log/entry"
)

func TestEqualTextsHaveDifferentCommitments(t *testing.T) {
	t.Parallel()
	first := Must(NewAnnex(entry.Object{"note": "a"})).commitment
	second := Must(NewAnnex(entry.Object{"note": "a"})).commitment
	Equal(t, "an equal text can be recognised", first == second, false)
}

func FuzzAnnex(f *testing.F) {
	cipher := vault.DataKey{}.Cipher()
	encode := func(a *Annex) []byte { return Must(cipher.Open(a.seal(cipher), a.commitment[:])) }
	f.Add(encode(&Annex{Hashed: []byte("{}"), Committed: []byte("{}")}))
	f.Fuzz(func(t *testing.T, data []byte) {
		if a, err := parseAnnex(data); err == nil {
			Equal(t, "encoding", string(encode(a)), string(data))
		}
	})
}
