package registry

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/trustlog/trustlog/log/entry"
)

const maxNameLength = 100

// routeWords stand where a name can in the paths of GARL's and Goulburn's APIs.
var routeWords = []string{"verify", "route", "batch", "profile", "query", "register", "auto-register", "me", "mine", ".", ".."}

// NormalName gives one spelling to names that differ only in how their accents
// and spaces are encoded. Letter case still tells names apart, as in GARL.
func NormalName(name string) string {
	words := strings.FieldsFunc(norm.NFC.String(name), func(r rune) bool { return unicode.Is(unicode.Zs, r) })
	return strings.TrimSpace(strings.Join(words, " "))
}

// CheckName checks the rules that hold for every agent's name.
func CheckName(name string) error {
	_, notID := entry.ParseID(name)
	switch {
	case strings.TrimSpace(name) == "":
		return refuse(Invalid, "the agent's name is empty")
	case entry.CodePoints(name) > maxNameLength:
		return refuse(Invalid, "the agent's name has more than %d characters", maxNameLength)
	case strings.ContainsFunc(name, notInNames):
		return refuse(Invalid, "the name %q may hold only letters, digits, spaces, '_', '-' and '.'", name)
	case notID == nil || slices.Contains(routeWords, name):
		return refuse(Invalid, "the name %q would be taken for an id or a route", name)
	}
	return nil
}

func notInNames(r rune) bool {
	return !unicode.In(r, unicode.Letter, unicode.Mark, unicode.Number, unicode.Zs) && !strings.ContainsRune("_-.", r)
}

var (
	lookalikes    = strings.NewReplacer("0", "o", "1", "l", "3", "e", "4", "a", "5", "s", "7", "t")
	brandsWithin  = []string{"openai", "anthropic", "deepmind", "chatgpt", "githubcopilot", "huggingface", "garlprotocol", "garlai"}
	brandsAsWhole = []string{
		"claude", "gpt", "google", "gemini", "microsoft", "copilot", "github", "meta",
		"llama", "mistral", "cohere", "perplexity", "grok", "nvidia", "garl",
	}
)

// checkNotBrand keeps strangers from posing as a well-known maker. It does not
// bind the operator.
func checkNotBrand(name string) error {
	plain := strings.Map(func(r rune) rune {
		if 'a' <= r && r <= 'z' || '0' <= r && r <= '9' {
			return r
		}
		return -1
	}, lookalikes.Replace(strings.ToLower(name)))
	within := func(brand string) bool { return strings.Contains(plain, brand) }
	if slices.Contains(brandsAsWhole, plain) || slices.ContainsFunc(brandsWithin, within) {
		return refuse(Invalid, "the name %q is reserved", name)
	}
	return nil
}

func (r *Registry) nameClaim(name string) string {
	return "name/" + string(r.vault.Blind("name", NormalName(name)))
}
