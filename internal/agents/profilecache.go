package agents

import (
	"strings"
	"sync"
)

// fieldBreak is not UTF-8, so no text that was parsed from JSON has it.
const fieldBreak = "\xff"

// A profileCache keeps profiles by their agents' positions. A server has every agent's
// in it, so each is packed into one string. It is safe for concurrent use.
type profileCache struct {
	mu     sync.RWMutex
	packed []string // empty for none
}

// get returns a copy of a profile, or nil.
func (c *profileCache) get(position uint64) *Profile {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if position >= uint64(len(c.packed)) || c.packed[position] == "" {
		return nil
	}
	fields := strings.Split(c.packed[position], fieldBreak)
	p := &Profile{Name: fields[0], Description: fields[1], Framework: fields[2], Homepage: fields[3], DeveloperID: fields[4]}
	p.Permissions = append(p.Permissions, fields[5:]...)
	return p
}

func (c *profileCache) set(position uint64, p *Profile) {
	fields := append([]string{p.Name, p.Description, p.Framework, p.Homepage, p.DeveloperID}, p.Permissions...)
	c.put(position, strings.Join(fields, fieldBreak))
}

func (c *profileCache) forget(position uint64) { c.put(position, "") }

func (c *profileCache) put(position uint64, packed string) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for uint64(len(c.packed)) <= position {
		c.packed = append(c.packed, "")
	}
	c.packed[position] = packed
}
