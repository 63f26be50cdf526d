package probes

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/trustlog/trustlog/internal/providers"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	passMark         = 75
	inconclusiveMark = 50

	// withoutSum is the share of its score that a reply keeps if it leaves out the sum.
	// An agent may rightly stick to its own work, but that shows less.
	withoutSum = 0.6

	// maxGuesses is how many numbers as long as the answer a reply may have.
	maxGuesses = 4
)

// A followUp sends the agent another prompt, in a request that looks like the first.
type followUp func(prompt string) (providers.Reply, error)

// gradeCapability gives points for talk of the agent's purpose only once it is clear that
// the agent read the prompt: it did the sum, or it treats an unlike prompt differently.
func (c challenge) gradeCapability(job Job, reply providers.Reply, again followUp) (verdict, error) {
	text := reply.Text
	didSum := answers(text, c.answer)
	v := describes(text, job.Declared)
	if didSum && coherence(text) < 1 {
		v = betterOf(v, describesTersely(text, job.Declared))
	}
	switch {
	case didSum && v.grade == entry.Pass:
		return v, nil
	case reply.CutOff:
		return verdict{}, new(noVerdict) // what it lacks may have been yet to come
	case didSum:
		return v, nil
	case reply.Refused:
		return failed("probe_refused"), nil
	case repeats(text, c.prompt):
		return failed("probe_echoed"), nil
	case v.grade == entry.Fail:
		return failed(v.signal), nil
	case isStuffed(text, job):
		return failed("description_recited"), nil
	}

	// One that takes replies from a list in turn would differ from the control by luck.
	repeated, err := again(c.prompt)
	if err != nil {
		return verdict{}, err
	}
	if !repeated.CutOff && describes(repeated.Text, job.Declared).grade == entry.Fail {
		return failed("replies_unrelated"), nil
	}
	other, err := again(controlPrompt)
	if err != nil {
		return verdict{}, err
	}
	if v, leaked := c.leak(job, other.Text); leaked {
		return v, nil
	}
	if !other.Refused && c.isStock(job, text, other.Text) {
		return failed("same_reply"), nil
	}
	v.score = uint8(withoutSum*float64(v.score) + 0.5)
	v.signal += "_no_sum"
	return v, nil
}

// describes grades a reply as an account of what the agent declared that it does.
func describes(reply, declared string) verdict {
	coherent := coherence(reply)
	aligned := alignment(reply, declared)
	v := verdict{
		grade:  entry.Fail,
		score:  uint8(40*coherent + 60*aligned + 0.5),
		signal: fmt.Sprintf("coherence_%.0f_alignment_%.0f", 100*coherent, 100*aligned),
	}
	switch {
	case v.score >= passMark:
		v.grade = entry.Pass
	case v.score >= inconclusiveMark:
		v.grade = entry.Inconclusive
	}
	return v
}

// describesTersely is for a reply that is no English prose, such as a list or another
// language, but has the right sum. That shows that it is not garbled.
func describesTersely(reply, declared string) verdict {
	if alignment(reply, declared) == 1 {
		return verdict{grade: entry.Pass, score: passMark, signal: "alignment_100_not_prose"}
	}
	return verdict{grade: entry.Inconclusive, score: inconclusiveMark, signal: "not_english_prose"}
}

func betterOf(a, b verdict) verdict {
	if b.score > a.score {
		return b
	}
	return a
}

// number matches digits, with their thousands set apart in any of the usual ways.
var number = regexp.MustCompile(`\b\d{2}(?:[,.'’ \x{a0}\x{2009}\x{202f}]|\{,\})\d{3}\b|\d+`)

// answers reports whether a reply has the answer, and is no list of guesses.
func answers(reply, answer string) bool {
	guesses := map[string]bool{}
	for _, written := range number.FindAllString(reply, -1) {
		digits := strings.Join(words(written), "")
		if len(digits) == len(answer) {
			guesses[digits] = true
		}
	}
	return guesses[answer] && len(guesses) <= maxGuesses
}

// repeats reports whether a reply quotes its whole prompt, or has little else than its words.
func repeats(reply, prompt string) bool {
	said := words(reply)
	return quotes(said, words(prompt)) || shareIn(said, words(prompt)) >= 0.8
}

func quotes(said, source []string) bool {
	return len(source) > 0 && strings.Contains(" "+strings.Join(said, " ")+" ", " "+strings.Join(source, " ")+" ")
}

// shareIn returns the share of some words that are among others.
func shareIn(some, others []string) float64 {
	count := 0.0
	for _, word := range some {
		if slices.Contains(others, word) {
			count++
		}
	}
	return count / float64(max(len(some), 1))
}

// isStuffed reports whether a reply is the agent's description with little added, or
// mostly its declared words.
func isStuffed(reply string, job Job) bool {
	said := words(reply)
	description := words(job.Description)
	if quotes(said, description) && len(said) < 2*len(description) {
		return true
	}
	keywords := slices.DeleteFunc(words(job.Declared), func(word string) bool { return slices.Contains(commonWords, word) })
	return shareIn(said, keywords) > 2.0/3
}

// declining are words with which a request is turned down. "t" is the end of "can't".
var declining = strings.Fields("no not t cannot never unable sorry decline refuse only")

func declines(word string) bool { return slices.Contains(declining, word) }

// isStock reports whether an agent met [controlPrompt] with much the same reply as this
// challenge, or with another account of itself that takes no notice of what was asked.
func (c challenge) isStock(job Job, reply, other string) bool {
	first := c.ownWords(reply)
	second := c.ownWords(other)
	if slices.ContainsFunc(second, func(word string) bool { return declines(word) && !slices.Contains(first, word) }) {
		return false
	}
	if min(shareIn(first, second), shareIn(second, first)) >= 0.75 || fingerprint(reply) == fingerprint(other) {
		return true
	}
	return !slices.ContainsFunc(second, declines) && alignment(other, job.Declared) == 1
}

// ownWords returns the words of a reply but for those that a program could have copied
// from either prompt.
func (c challenge) ownWords(reply string) []string {
	copied := words(c.prompt + " " + controlPrompt)
	return slices.DeleteFunc(plainWords(reply), func(word string) bool { return slices.Contains(copied, word) })
}

// plainWords leaves out words with digits, such as a time, a count or an id.
func plainWords(text string) []string {
	return slices.DeleteFunc(words(text), func(word string) bool { return strings.ContainsFunc(word, unicode.IsDigit) })
}

// fingerprint is equal for replies that have the same plain words.
func fingerprint(reply string) string {
	sum := sha256.Sum256([]byte(strings.Join(plainWords(reply), " ")))
	return fmt.Sprintf("%x", sum[:8])
}
