package erasure_test

import (
	"testing"

	"github.com/trustlog/trustlog/internal/erasure"
	. "github.com/trustlog/trustlog/internal/testkit"
)

// The use cases are tested in internal/node, which can reach the store's files.

func TestAges(t *testing.T) {
	t.Parallel()
	for text, want := range map[string]string{"180d": "180d", "1d": "1d", "48h": "2d", "36h": "36h0m0s", "36500d": "36500d"} {
		Equal(t, text, erasure.FormatAge(Must(erasure.ParseAge(text))), want)
	}
	for _, text := range []string{"0", "0d", "6m", "23h", "-48h", "36501d", "213504d", "18446744073709551615d"} {
		_, err := erasure.ParseAge(text)
		Fails(t, err, "from 1d to 36500d")
	}
	for _, text := range []string{"", "d", "180", "-1d", "1.5d", "1y", "6 months", "1d12h"} {
		_, err := erasure.ParseAge(text)
		Fails(t, err, "such as 180d")
	}
}

func FuzzAge(f *testing.F) {
	f.Add("180d")
	f.Add("36h")
	f.Fuzz(func(t *testing.T, text string) {
		if age, err := erasure.ParseAge(text); err == nil {
			Equal(t, "in range", erasure.MinAge <= age && age <= erasure.MaxAge, true)
			Equal(t, "read back", Must(erasure.ParseAge(erasure.FormatAge(age))), age)
		}
	})
}
