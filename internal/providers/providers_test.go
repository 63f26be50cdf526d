package providers

import (
	"strings"
	"testing"
)

func FuzzReply(f *testing.F) {
	f.Add(`{"choices": [{"message": {"content": [{"type": "text", "text": "a"}]}}]}`)
	f.Add(`{"error": {"message": "sk-key"}}`)
	f.Fuzz(func(t *testing.T, reply string) {
		if text, err := readText(strings.NewReader(reply)); err != nil && (text != "" || strings.Contains(err.Error(), "sk-")) {
			t.Errorf("an error quotes the provider: %q, %v", text, err)
		}
	})
}
