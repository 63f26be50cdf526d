package scorer

import (
	"math"
	"strconv"
)

// powersOfTen are exact, and are indexed by a number of decimal places.
var powersOfTen = [...]float64{1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6}

// round rounds to some decimal places as Python does, since GARL's scores came
// from Python. The exact binary value goes to the nearest decimal, and only a true
// tie goes to the even one.
//
// Multiplying by a power of ten rounds too. Below 2⁵² every half is a float, so that
// can move a product onto a half, but never past one. Any other product has the right
// nearest integer, and dividing that gives the float nearest to the decimal.
func round(x float64, places int) float64 {
	scale := powersOfTen[places]
	scaled := float64(x * scale)
	nearest := math.RoundToEven(scaled)
	if math.Abs(scaled) < 1<<52 && math.Abs(scaled-nearest) != 0.5 {
		return nearest / scale
	}
	return roundAsText(x, places)
}

// roundAsText is [round] the slow way: it prints the number, and reads it back.
func roundAsText(x float64, places int) float64 {
	var buffer [32]byte
	decimal := strconv.AppendFloat(buffer[:0], x, 'f', places, 64)
	rounded, _ := strconv.ParseFloat(string(decimal), 64) // it reads all that AppendFloat writes
	return rounded
}

// clamp rounds a score to two places, and holds it within 0 to 100.
func clamp(score float64) float64 { return min(max(round(score, 2), 0), 100) }

// clampUnit holds x within 0 to 1.
func clampUnit(x float64) float64 { return min(max(x, 0), 1) }
