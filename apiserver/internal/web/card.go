package web

import (
	"bytes"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"net/http"
	"slices"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/image/font"
	"golang.org/x/image/font/gofont/gobold"
	"golang.org/x/image/font/gofont/goregular"
	"golang.org/x/image/font/opentype"
	"golang.org/x/image/math/fixed"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
)

const (
	cardWidth, cardHeight, cardMargin = 1200, 630, 72
	cardMeasure                       = cardWidth - 2*cardMargin
)

var (
	paper, rule = color.RGBA{0xfa, 0xf9, 0xf6, 0xff}, color.RGBA{0xdd, 0xdb, 0xd3, 0xff}
	ink, muted  = color.RGBA{0x1b, 0x1f, 0x1d, 0xff}, color.RGBA{0x5c, 0x64, 0x60, 0xff}
	accent      = color.RGBA{0x14, 0x66, 0x4f, 0xff}

	regular = sync.OnceValues(func() (*opentype.Font, error) { return opentype.Parse(goregular.TTF) })
	bold    = sync.OnceValues(func() (*opentype.Font, error) { return opentype.Parse(gobold.TTF) })
)

// A card is the Open Graph image of a page.
type card struct {
	kind, heading, byline, footer string
	figures                       []figure
}

type figure struct{ name, value string }

func (c card) write(w http.ResponseWriter) error {
	picture := &canvas{RGBA: image.NewRGBA(image.Rect(0, 0, cardWidth, cardHeight))}
	picture.fill(picture.Bounds(), paper)
	picture.fill(image.Rect(0, 0, cardWidth, 12), accent)
	picture.fill(image.Rect(cardMargin, 404, cardWidth-cardMargin, 406), rule)
	picture.text(style{bold, 30, accent}, "trustlog · "+c.kind, image.Pt(cardMargin, 96), cardMeasure, 1)
	below := picture.text(style{bold, 54, ink}, c.heading, image.Pt(cardMargin, 184), cardMeasure, 3)
	picture.text(style{regular, 30, muted}, c.byline, image.Pt(cardMargin, below-12), cardMeasure, 1)
	column := cardMeasure / len(c.figures)
	for i, f := range c.figures {
		picture.text(style{regular, 24, muted}, f.name, image.Pt(cardMargin+i*column, 456), column-16, 1)
		picture.text(style{bold, 40, ink}, f.value, image.Pt(cardMargin+i*column, 506), column-16, 1)
	}
	picture.text(style{regular, 24, muted}, c.footer, image.Pt(cardMargin, 580), cardMeasure, 1)
	if picture.err != nil {
		return picture.err
	}
	var out bytes.Buffer
	if err := (&png.Encoder{CompressionLevel: png.BestSpeed}).Encode(&out, picture.RGBA); err != nil {
		return err
	}
	w.Header().Set("Cache-Control", "public, max-age=300")
	return rest.Write(w, "image/png", out.Bytes())
}

// A canvas keeps its first error.
type canvas struct {
	*image.RGBA
	err error
}

type style struct {
	font   func() (*opentype.Font, error)
	size   float64
	colour color.Color
}

func (c *canvas) fill(area image.Rectangle, colour color.Color) {
	draw.Draw(c.RGBA, area, image.NewUniform(colour), image.Point{}, draw.Src)
}

// text draws from a baseline, and returns the baseline that would come next.
func (c *canvas) text(s style, text string, at image.Point, width, lines int) int {
	var typeface *opentype.Font
	var face font.Face
	if c.err == nil {
		typeface, c.err = s.font()
	}
	if c.err == nil {
		face, c.err = opentype.NewFace(typeface, &opentype.FaceOptions{Size: s.size, DPI: 72})
	}
	if c.err != nil {
		return at.Y
	}
	for _, line := range wrap(face, text, fixed.I(width), lines) {
		(&font.Drawer{Dst: c.RGBA, Src: image.NewUniform(s.colour), Face: face, Dot: fixed.P(at.X, at.Y)}).DrawString(line)
		at.Y += int(1.2 * s.size)
	}
	return at.Y
}

// wrap breaks text into lines that fit a width, at spaces where it can. The last
// ends in an ellipsis if there was more.
func wrap(face font.Face, text string, width fixed.Int26_6, most int) (lines []string) {
	words := strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) })
	left := []rune(strings.Join(words, " "))
	for len(left) > 0 && len(lines) < most {
		fits, used := 0, font.MeasureString(face, "…")
		for ; fits < len(left); fits++ {
			advance, _ := face.GlyphAdvance(left[fits])
			if used += advance; used > width && fits > 0 {
				break
			}
		}
		ending := ""
		if fits < len(left) && len(lines) == most-1 {
			ending = "…"
		} else if fits < len(left) && slices.Contains(left[1:fits+1], ' ') {
			for left[fits] != ' ' {
				fits--
			}
		}
		lines = append(lines, string(left[:fits])+ending)
		left = []rune(strings.TrimPrefix(string(left[fits:]), " "))
	}
	return lines
}
