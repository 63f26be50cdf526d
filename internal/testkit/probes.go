package testkit

import (
	"fmt"
	"regexp"
	"strconv"
)

var sumTerms = regexp.MustCompile(`\b(\d{5})\b\D+\b(\d\d)\b\D+digits`)

// SumIn returns a sentence that answers the sum in a probe's request, or "" if it has none.
func SumIn(request string) string {
	terms := sumTerms.FindStringSubmatch(request)
	if terms == nil {
		return ""
	}
	return fmt.Sprint(" That makes ", Must(strconv.Atoi(terms[1]))+Must(strconv.Atoi(terms[2])), ".")
}
