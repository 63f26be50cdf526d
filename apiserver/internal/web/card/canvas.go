package card

import (
	"image"
	"image/color"
	"image/draw"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gobold"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"
)

var (
	regularFont = sync.OnceValues(func() (*opentype.Font, error) { return opentype.Parse(goregular.TTF) })
	boldFont    = sync.OnceValues(func() (*opentype.Font, error) { return opentype.Parse(gobold.TTF) })
)

const (
	lineSpacing = 1.2 // times the size of the text
	ellipsis    = "…"
)

type textStyle struct {
	font     func() (*opentype.Font, error)
	size     float64 // in pixels
	colour   color.Color
	maxLines int
}

// newFace makes a face for one use, since a face is not safe for concurrent use.
func (s textStyle) newFace() (font.Face, error) {
	typeface, err := s.font()
	if err != nil {
		return nil, err
	}
	return opentype.NewFace(typeface, &opentype.FaceOptions{Size: s.size, DPI: 72})
}

// A canvas is a picture that is being drawn. It keeps its first error, so that one
// check at the end is enough.
type canvas struct {
	pixels *image.RGBA
	err    error
}

func (c *canvas) fill(area image.Rectangle, colour color.Color) {
	draw.Draw(c.pixels, area, image.NewUniform(colour), image.Point{}, draw.Src)
}

// text draws from the start of a baseline, and returns the baseline that would come next.
func (c *canvas) text(style textStyle, text string, start image.Point, width int) int {
	if c.err != nil {
		return start.Y
	}
	face, err := style.newFace()
	if err != nil {
		c.err = err
		return start.Y
	}
	drawer := font.Drawer{Dst: c.pixels, Src: image.NewUniform(style.colour), Face: face}
	baseline := start.Y
	for _, line := range wrap(face, text, fixed.I(width), style.maxLines) {
		drawer.Dot = fixed.P(start.X, baseline)
		drawer.DrawString(line)
		baseline += int(lineSpacing * style.size)
	}
	return baseline
}

// wrap breaks text into lines that fit a width, at spaces where it can. The last
// ends in an ellipsis if there was more.
func wrap(face font.Face, text string, width fixed.Int26_6, maxLines int) []string {
	words := strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) })
	remaining := []rune(strings.Join(words, " "))
	var lines []string
	for len(remaining) > 0 {
		fitting := runesThatFit(face, remaining, width)
		if fitting == len(remaining) {
			return append(lines, string(remaining))
		}
		if len(lines) == maxLines-1 {
			return append(lines, string(remaining[:fitting])+ellipsis)
		}
		end := lineEnd(remaining, fitting)
		lines = append(lines, string(remaining[:end]))
		remaining = remaining[end:]
		if remaining[0] == ' ' {
			remaining = remaining[1:]
		}
	}
	return lines
}

// runesThatFit counts the leading runes that fit a width with room for an ellipsis.
// The first always fits, so that wrapping ends.
func runesThatFit(face font.Face, text []rune, width fixed.Int26_6) int {
	used := font.MeasureString(face, ellipsis)
	for i, r := range text {
		advance, _ := face.GlyphAdvance(r)
		used += advance
		if used > width && i > 0 {
			return i
		}
	}
	return len(text)
}

// lineEnd returns where to break a text that is too long: at the last space up to
// the limit, or else within a word at the limit.
func lineEnd(text []rune, limit int) int {
	for i := limit; i > 0; i-- {
		if text[i] == ' ' {
			return i
		}
	}
	return limit
}
