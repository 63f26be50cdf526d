package entry_test

import (
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func objectOf(text string) entry.Object { return Must(entry.ParseJSON([]byte(text))).(entry.Object) }

func TestACommitmentOpensToOneTextAlone(t *testing.T) {
	t.Parallel()
	const text = `{"output_summary":"done","tool_calls":[{"name":"a"},{"input":{"n":1.0},"name":"b"}]}`
	salt := [16]byte{1}
	for form, commitment := range map[string]entry.Digest{
		"in parts": entry.CommitParts(Must(entry.SplitParts(salt, objectOf(text)))),
		"whole":    entry.Commitment(salt, []byte(text)),
	} {
		Equal(t, form, entry.Opens(commitment, salt, objectOf(text)), true)
		Equal(t, form+", under another salt", entry.Opens(commitment, [16]byte{2}, objectOf(text)), false)
		for change, other := range map[string]string{
			"edited":         `{"output_summary":"done","tool_calls":[{"name":"a"},{"input":{"n":1},"name":"b"}]}`,
			"moved":          `{"output_summary":"done","tool_calls":[{"input":{"n":1.0},"name":"b"},{"name":"a"}]}`,
			"withheld":       `{"output_summary":"done","tool_calls":[{"name":"a"}]}`,
			"renamed":        `{"input_summary":"done","tool_calls":[{"name":"a"},{"input":{"n":1.0},"name":"b"}]}`,
			"with a null":    `{"metadata":null,` + text[1:],
			"with a stray":   `{"approved":true,` + text[1:],
			"with a step.id": `{"tool_calls.2":{"name":"c"},` + text[1:],
		} {
			Equal(t, form+", "+change, entry.Opens(commitment, salt, objectOf(other)), false)
		}
	}

	empty := entry.CommitParts(Must(entry.SplitParts(salt, entry.Object{})))
	Equal(t, "no text", entry.Opens(empty, salt, entry.Object{}), true)
	for _, other := range []string{`{"tool_calls":[]}`, `{"tool_calls":"rm -rf"}`, `{"tool_calls":{"name":"a"}}`} {
		Equal(t, other+" passes for no text", entry.Opens(empty, salt, objectOf(other)), false)
	}
}

// Equal steps, and absent fields, must not be told by their hashes or salts.
func TestNoTwoPartsShareASaltOrAHash(t *testing.T) {
	t.Parallel()
	seen := map[any]bool{}
	for _, salt := range [][16]byte{{1}, {2}} {
		seen[salt] = true
		fields := Must(entry.SplitParts(salt, objectOf(`{"tool_calls":[{"name":"a"},{"name":"a"}]}`)))
		Equal(t, "fields", len(fields), len(entry.PrivateFields()))
		for _, part := range append(fields, fields[len(fields)-1].Steps...) {
			Equal(t, part.Name+" repeats a salt or a hash", seen[part.Salt] || seen[part.Hash], false)
			seen[part.Salt] = true
			seen[part.Hash] = true
		}
	}
}
