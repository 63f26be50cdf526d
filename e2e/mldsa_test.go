package e2e

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	formats "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log/entry"
)

// A postQuantumWitness has an ML-DSA-44 key, and will cosign anything.
type postQuantumWitness struct {
	key    string
	signer note.Signer
}

func newPostQuantumWitness(t *testing.T) postQuantumWitness {
	skey, vkey, err := formats.GenerateMLDSAKey("q")
	OK(t, err)
	return postQuantumWitness{vkey, Must(formats.NewSignerForCosignatureV1(skey))}
}

// line returns its signature line for a log's checkpoint.
func (w postQuantumWitness) line(f *Forge) string {
	text, _, _ := strings.Cut(string(f.Checkpoint()), "\n\n")
	return string(Must(note.Sign(&note.Note{Text: text + "\n"}, w.signer))[len(text)+2:])
}

func TestAnMLDSAWitnessMattersOnlyIfTheQuorumNeedsIt(t *testing.T) {
	t.Parallel()
	f := NewForge("example.com/log")
	index := f.Trace(entry.Trace{Agent: f.Register()}, "x")
	a, b, q := Witness{Name: "a", Seed: "a"}, Witness{Name: "b", Seed: "b"}, newPostQuantumWitness(t)
	receipt := func(line string, others ...Witness) []byte {
		f.Witnesses = others
		r := f.Receipt(index)
		In(r, "log")["proof"] = In(r, "log")["proof"].(string) + line
		return JSON(r)
	}
	policy := func(key, quorum string) []byte {
		return fmt.Appendf(nil, "log %s\n%s%switness q %s\n%s\n", f.VKey, a.Line(""), b.Line(""), key, quorum)
	}
	const twoOfThree = "group g 2 a b q\nquorum g"
	line := q.line(f)
	short := "— q " + base64.StdEncoding.EncodeToString(Must(base64.StdEncoding.DecodeString(strings.Fields(line)[2]))[:76]) + "\n"
	altered := bytes.ReplaceAll(receipt(line, a), []byte(`"task_description":"x"`), []byte(`"task_description":"y"`))

	var cases []verdictCase
	var want []string
	add := func(name string, receipt, policy []byte, inGo, elsewhere string) {
		c := verdictCase{name, receipt, policy}
		Equal(t, name+", in Go", c.inGo().Verdict, inGo)
		cases = append(cases, c)
		want = append(want, elsewhere)
	}
	add("all three", receipt(line, a, b), policy(q.key, twoOfThree), valid, valid)
	add("the other two", receipt("", a, b), policy(q.key, twoOfThree), valid, valid)
	add("no quorum is asked for", receipt(line), policy(q.key, "quorum none"), valid, valid)
	add("it makes the quorum", receipt(line, a), policy(q.key, twoOfThree), valid, unchecked)
	add("it is the quorum", receipt(line, a, b), policy(q.key, "quorum q"), valid, unchecked)
	add("it is in a nested group", receipt(line, a), policy(q.key, "group g any b q\ngroup h all a g\nquorum h"), valid, unchecked)
	add("it is not enough", receipt(line), policy(q.key, twoOfThree), disproved, disproved)
	add("it has not cosigned", receipt("", a), policy(q.key, twoOfThree), disproved, disproved)
	add("another key has", receipt(newPostQuantumWitness(t).line(f), a), policy(q.key, twoOfThree), disproved, disproved)
	add("its cosignature is too short", receipt(short, a, b), policy(q.key, twoOfThree), disproved, disproved)
	add("it makes the quorum of an altered receipt", altered, policy(q.key, twoOfThree), disproved, disproved)
	add("it is listed twice", receipt(line, a, b), policy(q.key, "witness again "+q.key+"\nquorum a"), unchecked, unchecked)

	// An id is that of the type which the key states.
	_, plain := NoteKey("q", "q")
	cosigning := Witness{Name: "q", Seed: "q"}
	add("a plain key", receipt("", cosigning), policy(plain, "quorum q"), valid, valid)
	for _, key := range []string{q.key, plain, cosigning.Key()} {
		add("an id in capitals", receipt("", a), policy("q+"+strings.ToUpper(key[2:10])+key[10:], "quorum a"), valid, valid)
		add("a mistyped name", receipt("", a), policy("p"+key[1:], "quorum a"), unchecked, unchecked)
		for _, id := range []string{"00000000", plain[2:10], cosigning.Key()[2:10]} {
			if id != key[2:10] {
				add("a wrong id", receipt("", a), policy("q+"+id+key[10:], "quorum a"), unchecked, unchecked)
			}
		}
	}

	sh := newShell(t)
	sh.write("cases.json", Must(json.Marshal(cases)))
	for checker, found := range map[string][]finding{
		"Python":      findings(t, pythonSDK(), len(cases), "verdicts.py", sh.path("cases.json")),
		"JavaScript":  findings(t, javaScriptSDK(), len(cases), "verdicts.js", sh.path("cases.json")),
		"the browser": findings(t, javaScriptSDK(), len(cases), "verdicts.js", sh.path("cases.json"), "browser"),
	} {
		for i, got := range found {
			Equal(t, fmt.Sprintf("%s, in %s (%s)", cases[i].name, checker, got.Reason), got.Verdict, want[i])
		}
	}
}

func TestClientsAndPagesWorkWithAnMLDSAWitness(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	q := newPostQuantumWitness(t)
	logKey := strings.Fields(sh.run(0, "trustlog init --data data"))[1]
	_, line := sh.witness("witness.example.org", "data/policy")
	url := startPeer(t, "logs/v0\nvkey "+logKey, q.signer, false)
	sh.write("witnesses", fmt.Appendf(nil, "%switness q %s %s\ngroup g all witness.example.org q\nquorum g\n", line, q.key, url))
	server := sh.serveWitnessed("--public-url", "http://localhost")
	both := string(server.get("/log/policy"))
	either := strings.Replace(both, "group g 2", "group g any", 1)

	// The laggard can leave out the Ed25519 cosignature, as if the other had come first.
	proxy := newFront(t, &laggard{server: server})
	for _, language := range []string{"go", "js", "py"} {
		a := server.register(language)
		call := func(way, policy string) sdkCall {
			return sdkCall{Server: server.url, Through: proxy.url + "/" + way, Key: a.key, Agent: a.id, Policy: policy, Method: "verify"}
		}
		outcomes := outcomesOf(t, language, []sdkCall{call("faithful", either), call("late-once", either), call("faithful", both)})
		Equal(t, language+", if either will do", outcomes[0]+", "+outcomes[1], "valid, valid")
		if language == "go" {
			Equal(t, "go, if both are needed", outcomes[2], valid)
		} else {
			Contains(t, outcomes[2], unchecked, "ML-DSA cosignature of q")
		}
	}

	t.Run("in a browser", func(t *testing.T) {
		s := site{browser: newBrowser(t), sh: sh, server: server}
		defer s.leave()
		receipt := Parse(server.witnessedReceipt(server.register("Coder")))
		s.visit("/r/" + In(receipt, "certificate", "payload")["trace_hash"].(string))
		s.sees("#verdict", "Could not check", "ML-DSA cosignature of q")
		s.usePolicy(either)
		s.sees("#verdict", verified)
		s.sees("#signers", "Cosigned", "ML-DSA, not checked")
	})
}
