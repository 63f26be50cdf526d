package a2a

import (
	"cmp"
	"regexp"
	"strconv"
	"strings"

	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

var (
	uuidPattern = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)
	hashPattern = regexp.MustCompile(`[0-9a-f]{64}`)
	topPattern  = regexp.MustCompile(`top\s+(\d{1,9})`)
)

// maxIDs is one more than a comparison takes, so that too many are refused
// and not cut short.
const maxIDs = 11

// joinParts turns the parts of a message into one text in lower case, which is
// all that a skill reads.
func joinParts(parts []*schema.Reader) string {
	var words []string
	for _, part := range parts {
		words = append(words, part.String("text", 10_000))
		words = append(words, wordsOfData(part.Raw("data"))...)
	}
	return strings.ToLower(strings.Join(words, " "))
}

// wordsOfData returns the skill that a part's data names, and its arguments.
// The data is an object, or a string that holds one. Anything else is ignored.
func wordsOfData(value any) []string {
	if text, isText := value.(string); isText {
		value, _ = entry.ParseJSON([]byte(text))
	}
	data := schema.Read(value)
	skillName := cmp.Or(data.String("skill", 100), data.String("action", 100))
	id := data.String("agent_id", 100)
	ids := data.Strings("agent_ids", 100, 100)
	if skillName == "" && len(ids) > 0 {
		skillName = "compare"
	}
	words := []string{skillName, id, data.String("category", 100), data.String("trace_hash", 100)}
	return append(words, ids...)
}

func idsIn(text string) []entry.ID {
	var ids []entry.ID
	for _, match := range uuidPattern.FindAllString(text, maxIDs) {
		id, _ := entry.ParseID(match) // whatever the pattern matches is valid
		ids = append(ids, id)
	}
	return ids
}

func firstIDIn(text string) (entry.ID, error) {
	ids := idsIn(text)
	if len(ids) == 0 {
		return entry.ID{}, invalidParams.because("the message needs an agent's id or DID")
	}
	return ids[0], nil
}

// categoryIn returns nil if the text names no category.
func categoryIn(text string) *entry.Category {
	for _, c := range []entry.Category{entry.Coding, entry.Research, entry.Data, entry.Automation, entry.Sales, entry.Other} {
		if strings.Contains(text, c.String()) {
			return &c
		}
	}
	return nil
}

// limitIn returns how many leaders the text asks for, as in "top 3".
func limitIn(text string) int {
	const usual = 5
	const most = 10
	match := topPattern.FindStringSubmatch(text)
	if match == nil {
		return usual
	}
	asked, _ := strconv.Atoi(match[1]) // nine digits always fit
	return min(max(asked, 1), most)
}
