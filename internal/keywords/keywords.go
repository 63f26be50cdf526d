// Package keywords guesses what a short text is about, as GARL did.
package keywords

import "strings"

// BestMatch returns the index of the list of keywords that has the most within
// text, or -1 if none has any. A tie goes to the earlier.
func BestMatch(text string, keywords ...[]string) int {
	best, most := -1, 0
	text = strings.ToLower(text)
	for i, list := range keywords {
		found := 0
		for _, keyword := range list {
			if strings.Contains(text, keyword) {
				found++
			}
		}
		if found > most {
			best, most = i, found
		}
	}
	return best
}
