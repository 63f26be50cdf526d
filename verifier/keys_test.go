package verifier_test

import (
	"strings"
	"testing"

	formats "github.com/transparency-dev/formats/note"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/verifier"
)

func TestAKeyMustHaveItsOwnID(t *testing.T) {
	t.Parallel()
	_, plain := NoteKey("w", "w")
	_, postQuantum, err := formats.GenerateMLDSAKey("w")
	OK(t, err)
	cosigning := Witness{Name: "w", Seed: "w"}.Key()
	parse := func(line string) error {
		_, err := verifier.ParsePolicy([]byte(line + "\nquorum none\n"))
		return err
	}
	for _, vkey := range []string{plain, cosigning, postQuantum} {
		id := vkey[2:10]
		for _, start := range []string{"witness w ", "log "} {
			OK(t, parse(start+vkey))
			OK(t, parse(start+strings.Replace(vkey, id, strings.ToUpper(id), 1)))
			Fails(t, parse(start+"v"+vkey[1:]), "line 1")
			for _, wrong := range []string{"00000000", "whatever", plain[2:10], cosigning[2:10]} {
				if wrong != id {
					Fails(t, parse(start+strings.Replace(vkey, id, wrong, 1)), "line 1")
				}
			}
		}
		Fails(t, parse("witness w w+00000000"+vkey[10:]), "mistyped", id)
	}
}

func TestAWitnessMayBeListedByItsPlainKey(t *testing.T) {
	t.Parallel()
	f := NewForge("example.com/log")
	_, plain := NoteKey("w", "w")
	v := trusting([]byte("log " + f.VKey + "\nwitness w " + plain + "\nquorum w\n"))
	Equal(t, "verdict", verdict(v.Checkpoint(cosign(f.Checkpoint(), "w", "w"))), valid)
}
