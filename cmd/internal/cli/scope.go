package cli

import (
	"errors"
	"flag"
	"fmt"
	"strings"
	"time"

	"github.com/trustlog/trustlog/internal/dates"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/log/pack"
)

// A Scope is that of an audit pack, as flags give it. They mean the same to the command
// that writes a pack and to the one that checks it.
type Scope struct {
	Agents []string // ids or names; none for every agent

	// Since is the first moment in scope, and Until the first that is not. Zero sets no bound.
	Since, Until entry.Time

	flags *flag.FlagSet
}

// ScopeFlags declares --agent, --since and --until. Their help starts with lead.
func ScopeFlags(flags *flag.FlagSet, lead string) *Scope {
	s := &Scope{flags: flags}
	List(flags, "agent", lead+" the agent with this id or `NAME`, not of every agent", s.addAgent)
	flags.Func("since", lead+" entries from this `TIME` on, such as 2026-01-01; in UTC unless it has an offset", func(text string) error {
		period, err := parseBound(text)
		s.Since = entry.TimeOf(period.Start)
		return err
	})
	flags.Func("until", lead+" entries up to this `TIME`; a date, month or quarter counts in whole, and a time of day is the first left out", func(text string) error {
		period, err := parseBound(text)
		s.Until = entry.TimeOf(period.End)
		if err == nil && s.Until == 0 {
			return errors.New("want a time after 1970")
		}
		return err
	})
	return s
}

func parseBound(text string) (dates.Period, error) { return dates.ParsePeriod(text, time.Now()) }

func (s *Scope) addAgent(idOrName string) error {
	if idOrName == "" {
		return errors.New("want an agent's id or name")
	}
	if len(s.Agents) == pack.MaxAgents {
		return fmt.Errorf("a scope lists at most %d agents", pack.MaxAgents)
	}
	s.Agents = append(s.Agents, schema.NormalName(idOrName))
	return nil
}

// Check refuses a period that has no moment in it.
func (s *Scope) Check() error {
	if s.Until != 0 && s.Until <= s.Since {
		return fmt.Errorf("--since is %s and --until is %s, so the period is empty", Moment(s.Since), Moment(s.Until))
	}
	return nil
}

// IsSet reports whether any of the flags was given.
func (s *Scope) IsSet() bool {
	return Given(s.flags, "agent") || Given(s.flags, "since") || Given(s.flags, "until")
}

// NeedsPack is [Scope.IsSet], but passes over TRUSTLOG_AGENT. Scripts set that for
// import, and then export and audit with no thought of packs.
func (s *Scope) NeedsPack() bool {
	typedAgent := Given(s.flags, "agent") && !FromVariable(s.flags, "agent")
	return typedAgent || Given(s.flags, "since") || Given(s.flags, "until")
}

// Moment spells a time for people, with its zone.
func Moment(t entry.Time) string { return t.Time().Format("2006-01-02 15:04:05.999999 UTC") }

// Period spells the bounds of a scope, so that neither is in doubt.
func Period(since, until entry.Time) string {
	start := "from the start of the log"
	if since != 0 {
		start = "from " + Moment(since)
	}
	if until == 0 {
		return start + ", with no end"
	}
	return start + " up to, but not including, " + Moment(until)
}

const maxAgentsNamed = 20

// AgentsInScope spells a scope's list of agents, each of which is fit to show.
func AgentsInScope(agents []string) string {
	if len(agents) == 0 {
		return "every agent"
	}
	named := strings.Join(agents[:min(len(agents), maxAgentsNamed)], ", ")
	if more := len(agents) - maxAgentsNamed; more > 0 {
		return fmt.Sprintf("only %s and %d more", named, more)
	}
	return "only " + named
}
