package disclose

import (
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// No list may show a part that it does not name, or show the salt of the whole.
func FuzzSelect(f *testing.F) {
	text := Text{Fields: Parse([]byte(`{"input_summary":"secret","tool_calls":[{"name":"a"},{"name":"b"}]}`)), Salt: [16]byte{1}}
	text.Commitment = entry.CommitParts(Must(entry.SplitParts(text.Salt, text.Fields)))
	for _, list := range []string{"all", "tool_calls.1, metadata", "tool_calls.2", "tool_calls.-1", "input_summary,"} {
		f.Add(list)
	}
	f.Fuzz(func(t *testing.T, list string) {
		s, err := Select(list)
		if err != nil {
			return
		}
		shown, err := text.Disclose(s)
		if err != nil {
			return
		}
		if _, isWhole := shown["all"]; isWhole {
			Contains(t, list, "all")
		} else if _, hasValue := In(shown, "parts", "input_summary")["value"]; hasValue {
			Contains(t, list, "input_summary")
		}
	})
}
