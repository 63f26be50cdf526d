// Package card draws the image that a link to a page unfolds into.
package card

import (
	"bytes"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"net/http"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
)

// The layout of a card, in pixels. Each Y of a text is that of its first baseline.
const (
	cardWidth     = 1200
	cardHeight    = 630
	cardMargin    = 72
	cardTextWidth = cardWidth - 2*cardMargin

	stripeHeight = 12
	kindY        = 96
	headingY     = 184
	bylineLift   = 12 // from where another line of the heading would be
	ruleY        = 404
	ruleHeight   = 2
	figureNameY  = 456
	figureValueY = 506
	figureGap    = 16
	footerY      = 580
)

var (
	paperColour  = color.RGBA{0xfa, 0xf9, 0xf6, 0xff}
	ruleColour   = color.RGBA{0xdd, 0xdb, 0xd3, 0xff}
	inkColour    = color.RGBA{0x1b, 0x1f, 0x1d, 0xff}
	mutedColour  = color.RGBA{0x5c, 0x64, 0x60, 0xff}
	accentColour = color.RGBA{0x14, 0x66, 0x4f, 0xff}
)

var (
	kindStyle    = textStyle{font: boldFont, size: 30, colour: accentColour, maxLines: 1}
	headingStyle = textStyle{font: boldFont, size: 54, colour: inkColour, maxLines: 3}
	bylineStyle  = textStyle{font: regularFont, size: 30, colour: mutedColour, maxLines: 1}
	figureStyle  = textStyle{font: boldFont, size: 40, colour: inkColour, maxLines: 1}
	noteStyle    = textStyle{font: regularFont, size: 24, colour: mutedColour, maxLines: 1}
)

// A Card is the Open Graph image of a page. Its parts are listed from the top.
type Card struct {
	Kind    string
	Heading string
	Byline  string
	Figures []Figure // side by side
	Footer  string
}

// A Figure is a value under its name.
type Figure struct{ Name, Value string }

// Write answers a request with the card, as a PNG.
func (c Card) Write(w http.ResponseWriter) error {
	picture, err := c.draw()
	if err != nil {
		return fmt.Errorf("drawing a card: %w", err)
	}
	var out bytes.Buffer
	encoder := png.Encoder{CompressionLevel: png.BestSpeed}
	if err := encoder.Encode(&out, picture); err != nil {
		return fmt.Errorf("encoding a card: %w", err)
	}
	w.Header().Set("Cache-Control", "public, max-age=300")
	return rest.Write(w, "image/png", out.Bytes())
}

func (c Card) draw() (image.Image, error) {
	whole := image.Rect(0, 0, cardWidth, cardHeight)
	sheet := &canvas{pixels: image.NewRGBA(whole)}
	sheet.fill(whole, paperColour)
	sheet.fill(image.Rect(0, 0, cardWidth, stripeHeight), accentColour)
	sheet.fill(image.Rect(cardMargin, ruleY, cardWidth-cardMargin, ruleY+ruleHeight), ruleColour)

	sheet.text(kindStyle, "trustlog · "+c.Kind, image.Pt(cardMargin, kindY), cardTextWidth)
	belowHeading := sheet.text(headingStyle, c.Heading, image.Pt(cardMargin, headingY), cardTextWidth)
	sheet.text(bylineStyle, c.Byline, image.Pt(cardMargin, belowHeading-bylineLift), cardTextWidth)

	columnWidth := cardTextWidth / len(c.Figures)
	for i, figure := range c.Figures {
		x := cardMargin + i*columnWidth
		sheet.text(noteStyle, figure.Name, image.Pt(x, figureNameY), columnWidth-figureGap)
		sheet.text(figureStyle, figure.Value, image.Pt(x, figureValueY), columnWidth-figureGap)
	}
	sheet.text(noteStyle, c.Footer, image.Pt(cardMargin, footerY), cardTextWidth)

	if sheet.err != nil {
		return nil, sheet.err
	}
	return sheet.pixels, nil
}
