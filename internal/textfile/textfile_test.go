package textfile

import (
	"bytes"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	. "github.com/trustlog/trustlog/internal/testkit"
)

func TestEncodingsAndLineEnds(t *testing.T) {
	const want = "café – €5\nsecond\n"
	for _, e := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252, utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		for _, ending := range []string{"\n", "\r\n", "\r"} {
			text, guessed, err := Decode(Must(e.NewEncoder().Bytes([]byte(strings.ReplaceAll(want, "\n", ending)))))
			OK(t, err)
			Equal(t, "text", string(text), want)
			Equal(t, "guessed", guessed, e == charmap.Windows1252)
		}
	}
}

func TestRefusals(t *testing.T) {
	for raw, want := range map[string]string{
		"PK\x03\x04…": "save it as CSV", "\x1f\x8b…": "unpack", "café\ncaf\xe9": "line 2 is not UTF-8", "\x7fELF\x00\x01": "not a text file",
		strings.Repeat("x", 101): "over the limit",
	} {
		_, _, err := Read(filepath.Join(Files{"file": []byte(raw)}.Write(t.TempDir()), "file"), 100)
		Fails(t, err, want)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfea\x00\r\x00"))
	f.Add([]byte("caf\xe9\r\n"))
	f.Fuzz(func(t *testing.T, raw []byte) {
		if text, _, err := Decode(raw); err == nil && (!utf8.Valid(text) || bytes.ContainsAny(text, "\r\x00")) {
			t.Errorf("%q became %q", raw, text)
		}
	})
}
