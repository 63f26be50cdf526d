package loglist

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	. "github.com/trustlog/trustlog/internal/testkit"
)

func keyOf(name string) string {
	_, vkey := NoteKey(name, name)
	return vkey
}

func entryOf(name string) string {
	return "vkey " + keyOf(name) + "\nqpd 86400\ncontact ops (at) example.com\n\n"
}

func origins(list List) string {
	var names []string
	for _, l := range list.Logs {
		names = append(names, l.Origin)
	}
	return strings.Join(names, ",")
}

// published has what the network's lists have: comments before the header, a log that is
// commented out, and contacts with spaces and bars. Its origins are like those of older logs.
var published = "#\n# An experimental list.\n#\nlogs/v0\n\n" + entryOf("a.example") +
	"# No longer used.\n# vkey " + keyOf("old.example") + "\n# qpd 86400\n# contact x\n\n" +
	"  vkey " + keyOf("sum.example") + "  \norigin go.sum database tree\nqpd 24\ncontact ops@example.com | https://example.com/about#us\n\n" +
	"vkey " + keyOf("sum.example") + "\norigin sum.example - 39044\nqpd 1\ncontact x"

func TestAListIsReadHoweverItWasSaved(t *testing.T) {
	t.Parallel()
	want := Must(ParseList([]byte(published)))
	Equal(t, "origins", origins(want), "a.example,go.sum database tree,sum.example - 39044")
	Equal(t, "log", want.Logs[1], Log{keyOf("sum.example"), "go.sum database tree", 24, "ops@example.com | https://example.com/about#us"})
	Equal(t, "odd lines", want.Odd, 0)
	for name, text := range map[string]string{
		"Windows": "\uFEFF" + strings.ReplaceAll(published, "\n", "\r\n"),
		"UTF-16":  Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(published)),
		"tabs":    strings.ReplaceAll(published, "vkey ", "VKEY\t "),
		"Latin-1": "# caf\xe9\n" + published,
		"mixed":   "\uFEFF# café caf\xe9 \x00\r\n" + published,
		"written": fmt.Sprintln(header) + want.Logs[0].String() + want.Logs[1].String() + want.Logs[2].String(),
	} {
		Equal(t, name, fmt.Sprint(Must(ParseList([]byte(text)))), fmt.Sprint(want))
	}
}

func TestAnOddLineCostsAtMostItsOwnLog(t *testing.T) {
	t.Parallel()
	secret, _ := NoteKey("b", "b")
	key := "vkey " + keyOf("b") + "\n"
	const rest = "qpd 1\ncontact x\n"
	for odd, want := range map[string]string{
		"vkey " + secret + "\n" + rest:                    "a,c",
		"vkey b+00000000" + keyOf("b")[10:] + "\n" + rest: "a,c",
		"vkey b+12345678+/wAAAA==\norigin a\n" + rest:     "a,c",
		"vkey\n" + rest:                                              "a,c",
		"# " + key + "origin stray\n" + rest:                         "a,c",
		"vky " + keyOf("b") + "\norigin stray\n" + rest:              "a,c",
		key + "origin\n" + rest:                                      "a,c",
		key + "origin caf\xe9\n" + rest:                              "a,c",
		key + "origin \x1b[2J\n" + rest:                              "a,c",
		key + "origin x\norigin y\n" + rest:                          "a,c",
		key + "origin " + strings.Repeat("x", 1<<17) + "\n" + rest:   "a,c",
		"logs/v1\n" + key + rest + "logs/v0\n":                       "a,c",
		"<<<<<<< HEAD\n":                                             "a,c",
		key + "bastion https://example.com\n" + rest:                 "a,b,c",
		key + "qpd 0\ncontact x\n":                                   "a,b,c",
		key + "qpd 0.5\n":                                            "a,b,c",
		key + "qpd 2147483648\norigin late\ncontact x\n":             "a,late,c",
		key + "qpd 1\ncontact \x00\n":                                "a,b,c",
		key + rest + strings.Repeat("contact and another\n", 10_000): "a,b,c",
	} {
		list := Must(ParseList([]byte("logs/v0\n" + entryOf("a") + odd + entryOf("c"))))
		Equal(t, fmt.Sprintf("logs around %.90q", odd), origins(list), want)
		Equal(t, "described", len(list.Oddities), min(list.Odd, maxOddities))
		Contains(t, fmt.Sprint(list.Oddities), "[line ")
		Equal(t, "a private key is shown", strings.Contains(fmt.Sprint(list), secret[20:]), false)
	}
}

func TestAListThatIsCutShortGivesNoWrongOrigin(t *testing.T) {
	t.Parallel()
	whole := origins(Must(ParseList([]byte(published)))) + ","
	for end := range len(published) {
		list, _ := ParseList([]byte(published[:end]))
		if len(list.Logs) > 0 && !strings.HasPrefix(whole, origins(list)+",") {
			t.Fatalf("cut at %d, it has %s", end, origins(list))
		}
	}
}

func TestWhatIsNoListIsAnError(t *testing.T) {
	t.Parallel()
	for _, text := range []string{"", "<html>Sign in</html>", entryOf("a"), "logs/v1\n" + entryOf("a")} {
		_, err := ParseList([]byte(text))
		Fails(t, err, "not a list of logs")
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(published))
	f.Fuzz(func(t *testing.T, text []byte) {
		list, _ := ParseList(text)
		for _, l := range list.Logs {
			again := Must(ParseList([]byte(knownStart + l.String())))
			Equal(t, "written and read", fmt.Sprint(again.Logs), fmt.Sprint([]Log{l}))
		}
	})
}
