package verifier

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	formats "github.com/transparency-dev/formats/note"
	"golang.org/x/mod/sumdb/note"

	"github.com/trustlog/trustlog/log/plaintext"
)

const maxPolicyLines = 10_000

// A Policy is a parsed c2sp.org/tlog-policy file: the logs to believe, and the
// witnesses that must have cosigned their checkpoints.
type Policy struct {
	logs      map[string][]logKey // by origin
	witnesses []Witness
	groups    []group // each names only witnesses and earlier groups
	quorum    string
}

type logKey struct {
	note.Verifier
	vkey string
}

// A Witness is one that a policy lists.
type Witness struct {
	Name     string // within the policy
	Key      string
	URL      string // may be empty
	Verifier note.Verifier
}

type group struct {
	name      string
	threshold int
	members   []string
}

const noQuorum = "none"

// ParsePolicy parses a policy. It refuses any key that is listed twice, under
// whatever names, so that no signer can count twice. The text may have been saved
// in any way that [plaintext.Decode] undoes.
func ParsePolicy(text []byte) (*Policy, error) {
	tooLarge := fmt.Errorf("a policy has at most %d lines and %d MiB", maxPolicyLines, MaxFileSize>>20)
	if len(text) > MaxFileSize {
		return nil, tooLarge
	}
	text, _, err := plaintext.Decode(text)
	if err != nil {
		return nil, fmt.Errorf("the policy: %w", err)
	}
	if strings.Count(string(text), "\n") > maxPolicyLines {
		return nil, tooLarge
	}
	b := policyBuilder{Policy: Policy{logs: map[string][]logKey{}}, keys: map[string]bool{}, grouped: map[string]bool{}}
	for i, line := range strings.Split(string(text), "\n") {
		if err := b.addLine(line); err != nil {
			return nil, fmt.Errorf("policy line %d: %w", i+1, err)
		}
	}
	if b.quorum == "" {
		return nil, errors.New(`the policy has no quorum line; with no witnesses it is "quorum none"`)
	}
	return &b.Policy, nil
}

// PolicyOfLog returns the policy that takes one log's word alone. Unlike in a file,
// the key's name need not be the origin; [Policy.String] cannot say so.
func PolicyOfLog(origin, vkey string) (*Policy, error) {
	verifier, _, err := parseKey(vkey, formats.NewVerifier)
	if err != nil {
		return nil, err
	}
	key := logKey{Verifier: verifier, vkey: vkey}
	return &Policy{logs: map[string][]logKey{origin: {key}}, quorum: noQuorum}, nil
}

type policyBuilder struct {
	Policy
	keys    map[string]bool
	grouped map[string]bool // by each name defined: whether it is in a group yet
}

func (b *policyBuilder) addLine(line string) error {
	if strings.ContainsFunc(line, func(r rune) bool { return r < ' ' && r != '\t' || r == 0x7f }) {
		return errors.New("it has a control character")
	}
	words := strings.FieldsFunc(line, func(r rune) bool { return r == ' ' || r == '\t' })
	if len(words) == 0 || strings.HasPrefix(words[0], "#") {
		return nil
	}
	keyword := words[0]
	args := words[1:]
	switch {
	case keyword == "log" && (len(args) == 1 || len(args) == 2):
		return b.addLog(args[0])
	case keyword == "witness" && len(args) == 2:
		return b.addWitness(args[0], args[1], "")
	case keyword == "witness" && len(args) == 3:
		return b.addWitness(args[0], args[1], args[2])
	case keyword == "group" && len(args) >= 3:
		return b.addGroup(args[0], args[1], args[2:])
	case keyword == "quorum" && len(args) == 1:
		return b.setQuorum(args[0])
	}
	return fmt.Errorf(`%.40q is not "log KEY [URL]", "witness NAME KEY [URL]", "group NAME COUNT MEMBER..." or "quorum NAME"`, line)
}

func (b *policyBuilder) addLog(vkey string) error {
	verifier, err := b.newKey(vkey, formats.NewVerifier)
	if err != nil {
		return err
	}
	origin := verifier.Name()
	b.logs[origin] = append(b.logs[origin], logKey{Verifier: verifier, vkey: vkey})
	return nil
}

func (b *policyBuilder) addWitness(name, vkey, url string) error {
	verifier, err := b.newKey(vkey, formats.NewVerifierForCosignatureV1)
	if err != nil {
		return err
	}
	b.witnesses = append(b.witnesses, Witness{Name: name, Key: vkey, URL: url, Verifier: verifier})
	return b.define(name)
}

// newKey parses a key, and refuses one that the policy has listed already.
func (b *policyBuilder) newKey(vkey string, parse func(string) (note.Verifier, error)) (note.Verifier, error) {
	verifier, public, err := parseKey(vkey, parse)
	if err != nil {
		return nil, err
	}
	if b.keys[string(public)] {
		return nil, fmt.Errorf("the key of %q is listed already, and would count twice", verifier.Name())
	}
	b.keys[string(public)] = true
	return verifier, nil
}

func (b *policyBuilder) define(name string) error {
	if _, defined := b.grouped[name]; defined || name == noQuorum {
		return fmt.Errorf("the name %q is taken", name)
	}
	b.grouped[name] = false
	return nil
}

func (b *policyBuilder) addGroup(name, count string, members []string) error {
	threshold, err := strconv.Atoi(count)
	switch {
	case count == "any":
		threshold = 1
	case count == "all":
		threshold = len(members)
	case err != nil || threshold < 1 || threshold > len(members):
		return fmt.Errorf("the threshold %q is not any, all, or a number from 1 to %d", count, len(members))
	}
	for _, member := range members {
		grouped, defined := b.grouped[member]
		if !defined {
			return fmt.Errorf("%q is not defined above", member)
		}
		if grouped {
			return fmt.Errorf("%q is in a group already, and would count twice", member)
		}
		b.grouped[member] = true
	}
	b.groups = append(b.groups, group{name: name, threshold: threshold, members: members})
	return b.define(name)
}

func (b *policyBuilder) setQuorum(name string) error {
	if b.quorum != "" {
		return errors.New("there is a quorum line already")
	}
	if _, defined := b.grouped[name]; !defined && name != noQuorum {
		return fmt.Errorf("%q is not defined above", name)
	}
	b.quorum = name
	return nil
}

// HasLog reports whether the policy has a key for an origin.
func (p *Policy) HasLog(origin string) bool { return len(p.logs[origin]) > 0 }

// ForLog returns the policy with one log in place of any that it lists.
func (p *Policy) ForLog(vkey string) (*Policy, error) {
	witnesses := *p
	witnesses.logs = nil
	forLog, err := ParsePolicy([]byte("log " + vkey + "\n" + witnesses.String()))
	if err != nil {
		return nil, err
	}
	forLog.witnesses = p.witnesses // with their URLs
	return forLog, nil
}

// String returns the policy as a file. It leaves out URLs, which a verifier
// does not need and which may hold secrets.
func (p *Policy) String() string {
	var text strings.Builder
	for _, origin := range slices.Sorted(maps.Keys(p.logs)) {
		for _, key := range p.logs[origin] {
			fmt.Fprintln(&text, "log", key.vkey)
		}
	}
	for _, w := range p.witnesses {
		fmt.Fprintln(&text, "witness", w.Name, w.Key)
	}
	for _, g := range p.groups {
		fmt.Fprintln(&text, "group", g.name, g.threshold, strings.Join(g.members, " "))
	}
	fmt.Fprintln(&text, "quorum", p.quorum)
	return text.String()
}

// Witnesses returns the witnesses that the policy lists.
func (p *Policy) Witnesses() []Witness { return slices.Clone(p.witnesses) }

// QuorumMet reports whether cosignatures from the named witnesses are enough.
// With no names, it reports whether the policy takes the log's word alone.
func (p *Policy) QuorumMet(witnesses ...string) bool {
	met := map[string]bool{noQuorum: true}
	for _, w := range p.witnesses {
		met[w.Name] = slices.Contains(witnesses, w.Name)
	}
	for _, g := range p.groups {
		count := 0
		for _, member := range g.members {
			if met[member] {
				count++
			}
		}
		met[g.name] = count >= g.threshold
	}
	return met[p.quorum]
}
