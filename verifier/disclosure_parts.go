package verifier

import (
	"encoding/hex"
	"fmt"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
)

// This file reads one part of a disclosure. A part has its own members and no others,
// so that nothing unproved can stand among the steps.

// withMembers returns an object that has exactly the named members.
func withMembers(what string, item any, names ...string) (entry.Object, error) {
	members, _ := item.(entry.Object)
	for _, name := range names {
		if _, present := members[name]; !present {
			return nil, fmt.Errorf("%s lacks %q", what, name)
		}
	}
	if len(members) != len(names) {
		return nil, fmt.Errorf("%s has members other than %s", what, strings.Join(names, ", "))
	}
	return members, nil
}

func hasMember(item any, name string) bool {
	members, _ := item.(entry.Object)
	_, present := members[name]
	return present
}

func isHidden(item any) bool { return hasMember(item, "hash") }

func readHidden(name string, item any) (entry.Part, error) {
	members, err := withMembers(name, item, "hash")
	if err != nil {
		return entry.Part{}, err
	}
	text, _ := members["hash"].(string)
	hash, err := entry.ParseDigest(text)
	if err != nil {
		return entry.Part{}, fmt.Errorf("the hash of %s is not 64 hex digits", name)
	}
	return entry.Part{Name: name, Hash: hash}, nil
}

func readSalt(what string, member any) ([16]byte, error) {
	text, _ := member.(string)
	salt, err := hex.DecodeString(text)
	if err != nil || len(salt) != 16 {
		return [16]byte{}, fmt.Errorf("the salt of %s is not 32 hex digits", what)
	}
	return [16]byte(salt), nil
}

// readShown returns a part's salt, and its value as that was hashed.
//
// The value is the user's own data, in which 1.0 and 1 hash differently. A server
// that shows any value which a JSON tool could change also gives its canonical JSON,
// as the string "exact". The value is then a copy of that.
func (o *opening) readShown(what string, item any, otherMembers ...string) (salt [16]byte, value any, err error) {
	names := append([]string{"salt", "value"}, otherMembers...)
	hasExact := hasMember(item, "exact")
	if hasExact {
		names = append(names, "exact")
	}
	members, err := withMembers(what, item, names...)
	if err != nil {
		return salt, nil, err
	}
	salt, err = readSalt(what, members["salt"])
	if err != nil {
		return salt, nil, err
	}
	if !hasExact {
		return salt, entry.WithIntegers(members["value"]), nil
	}

	text, _ := members["exact"].(string)
	exact, err := entry.ParseUniqueJSON([]byte(text))
	if err != nil || !isCanonical(text, exact) {
		return salt, nil, fmt.Errorf(`the "exact" of %s is not canonical JSON`, what)
	}
	switch compare(members["value"], exact) {
	case different:
		return salt, nil, fmt.Errorf(`the "value" of %s differs from its "exact"`, what)
	case blurred:
		o.lost = fmt.Errorf("%w: a JSON tool may have rounded a number or replaced a character in %s; use the file as it was issued", errSpelling, what)
	}
	return salt, exact, nil
}

func isCanonical(text string, parsed any) bool {
	canonical, err := entry.CanonicalJSON(parsed)
	return err == nil && string(canonical) == text
}
