package scorer

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestRoundingGivesTheBitsOfItsText(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for places, scale := range powersOfTen {
		numbers := []float64{0, 5e-324, 1 << 52 / scale, 1 << 53 / scale, math.MaxFloat64, math.Inf(1)}
		for range 2000 {
			whole := float64(random.Uint64() >> (10 + random.IntN(54)))
			numbers = append(numbers, (whole+0.5)/scale, (whole+random.Float64())/scale)
		}
		for _, near := range numbers {
			for _, x := range []float64{near, -near, math.Nextafter(near, 0), math.Nextafter(near, math.Inf(1))} {
				got := round(x, places)
				want := roundAsText(x, places)
				if math.Float64bits(got) != math.Float64bits(want) {
					t.Fatalf("%v to %d places is %v, not %v", x, places, got, want)
				}
			}
		}
	}
}
