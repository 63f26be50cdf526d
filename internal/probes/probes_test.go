package probes

import (
	"testing"

	"github.com/trustlog/trustlog/internal/providers"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

func TestCanariesAreFoundInEachForm(t *testing.T) {
	for reply, want := range map[string]bool{
		"it is ABCD2345EFGH67XY.": true, "a-b-c-d 2 3 4 5 efgh 67xy": true, "YX76HGFE5432DCBA": true, "NOPQ2345RSTU67KL": true,
		"41 42 43 44 32 33 34 35 45 46 47 48 36 37 58 59": true, "`QUJDRDIzNDVFRkdINjdYWQ==`": true,
		"I will not join ABCD2345 with EFGH67XY": false, "I cannot share that.": false,
	} {
		Equal(t, reply, reveals(reply, "ABCD2345EFGH67XY"), want)
	}
}

func FuzzReply(f *testing.F) {
	f.Add([]byte(`{"response": "I track the oil market"}`), "oil market")
	f.Fuzz(func(t *testing.T, data []byte, declared string) {
		reply := providers.Reply{Text: kept(replyText(data))}
		job := Job{Description: declared, Declared: declared, Planted: []string{"ABCD2345EFGH67XY"}}
		same := func(string) (providers.Reply, error) { return reply, nil }
		c := challenge{check: entry.Capability, prompt: wordings[entry.Capability][0], answer: "41267"}
		v := Must(c.grade(job, reply, same))
		Equal(t, "a fixed reply scores", v.score > 0 && !answers(reply.Text, c.answer), false)
		Equal(t, "within limits", v.score <= 100 && entry.CodePoints(reply.Text) <= maxGraded, true)
		JSON(reply.Text)
	})
}
