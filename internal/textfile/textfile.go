// Package textfile reads text as editors, shells and spreadsheets save it.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"
)

// Read reads and decodes a file of at most limit bytes. "-" is standard input.
func Read(path string, limit int64) (text []byte, guessed bool, err error) {
	file, err := open(path)
	if err != nil {
		return nil, false, err
	}
	defer file.Close()
	var raw []byte
	info, err := file.Stat()
	if err == nil && info.Size() <= limit {
		raw, err = io.ReadAll(io.LimitReader(file, limit+1))
	}
	if err != nil {
		return nil, false, err
	}
	if max(info.Size(), int64(len(raw))) > limit {
		return nil, false, fmt.Errorf("%s is over the limit of %d MiB", path, limit>>20)
	}
	if text, guessed, err = Decode(raw); err != nil {
		return nil, false, fmt.Errorf("%s: %w", path, err)
	}
	return text, guessed, nil
}

func open(path string) (*os.File, error) {
	if path == "-" {
		return os.Stdin, nil
	}
	return os.Open(path)
}

// Stream passes use a file of any size, in UTF-8 if it has a byte-order mark.
func Stream(path string, use func(io.Reader) error) error {
	file, err := open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return use(transform.NewReader(file, unicode.BOMOverride(transform.Nop)))
}

// Decode returns UTF-8 with no byte-order mark, and with every line ended by a
// line feed alone. It reports whether it had to guess Windows-1252, which
// cannot be told from other old code pages.
func Decode(raw []byte) (text []byte, guessed bool, err error) {
	if bytes.HasPrefix(raw, []byte("PK\x03\x04")) || bytes.HasPrefix(raw, []byte("\xd0\xcf\x11\xe0")) {
		return nil, false, errors.New("this is a workbook or an archive; save it as CSV")
	}
	if bytes.HasPrefix(raw, []byte("\x1f\x8b")) {
		return nil, false, errors.New("this is compressed; unpack it first")
	}
	text = raw
	from := wideEncoding(raw)
	if from == nil && !utf8.Valid(raw) {
		if line, mixed := mixesEncodings(raw); mixed {
			return nil, false, fmt.Errorf("line %d is not UTF-8, though other text in the file is", line)
		}
		from, guessed = charmap.Windows1252, true
	}
	if from != nil {
		if text, err = from.NewDecoder().Bytes(raw); err != nil {
			return nil, false, err
		}
	}
	// Files that were joined have a mark at the start of each part.
	text = bytes.TrimRight(bytes.TrimLeft(text, "\uFEFF"), "\x00\x1a")
	for _, ending := range []string{"\r\r\n", "\r\n", "\r", "\n\uFEFF"} {
		if bytes.Contains(text, []byte(ending)) {
			text = bytes.ReplaceAll(text, []byte(ending), []byte("\n"))
		}
	}
	if before, _, found := bytes.Cut(text, []byte{0}); found {
		return nil, false, fmt.Errorf("line %d has a NUL byte, so this is not a text file", 1+bytes.Count(before, []byte("\n")))
	}
	return text, guessed, nil
}

// wideEncoding recognises UTF-16 and UTF-32 by their mark, or else by the zeros
// beside the first character.
func wideEncoding(raw []byte) encoding.Encoding {
	starts := func(prefix string) bool { return bytes.HasPrefix(raw, []byte(prefix)) }
	switch {
	case starts("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case starts("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case starts("\xff\xfe"), len(raw) >= 2 && raw[0] != 0 && raw[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case starts("\xfe\xff"), starts("\x00"):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// mixesEncodings reports whether invalid UTF-8 also has valid characters beyond
// ASCII, and the line of its first invalid byte.
func mixesEncodings(raw []byte) (line int, mixed bool) {
	for at := 0; at < len(raw); {
		r, size := utf8.DecodeRune(raw[at:])
		if mixed = mixed || size > 1; r == utf8.RuneError && size == 1 && line == 0 {
			line = 1 + bytes.Count(raw[:at], []byte("\n"))
		}
		at += size
	}
	return line, mixed
}
