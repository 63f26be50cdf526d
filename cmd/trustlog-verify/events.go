package main

import (
	"fmt"
	"time"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

// An event is a line of a monitor's output.
type event struct {
	Event      string               `json:"event"`
	Text       string               `json:"text"`
	Index      *uint64              `json:"index,omitempty"`
	Time       string               `json:"time,omitempty"`
	Status     string               `json:"status,omitempty"`
	TraceHash  *entry.Digest        `json:"trace_hash,omitempty"`
	Agent      *agentScore          `json:"agent,omitempty"`
	Checkpoint *verifier.Checkpoint `json:"checkpoint,omitempty"`
}

// describe returns an entry's event, and whether it is worth reporting.
func describe(index uint64, e *entry.Entry, effect scorer.Effect, watched map[entry.ID]bool) (_ event, notable bool) {
	described := event{Event: e.Body.Kind().String()}
	isWatched := effect.Agent != nil && watched[effect.Agent.ID]
	switch body := e.Body.(type) {
	case *entry.Rules:
		described.Text = fmt.Sprintf("the rules are now %v, with benchmarks", body.Set)
		for category, b := range body.Benchmarks {
			described.Text += fmt.Sprintf(" %v=%dms/%v", entry.Category(category), b.Duration, b.Cost)
		}
	case *entry.Key:
		described.Text = "the signing key is now " + e.KeyHash.KeyID()
	case *entry.Assessor:
		if described.Text = fmt.Sprintf("agent %v is now an assessor", body.Agent); !body.Active {
			described.Text = fmt.Sprintf("agent %v is no longer an assessor", body.Agent)
		}
	case *entry.Assessment:
		if isWatched {
			described.Status = body.Status.String()
			described.Text = fmt.Sprintf("agent %v: assessed as a %v, %s", body.Agent, body.Status, body.Verdict())
		}
	case *entry.AgentKey:
		if isWatched {
			described.Text = fmt.Sprintf("agent %v: its own key is now %v, required: %t", body.Agent, body.Key, body.Required)
		}
	case *entry.StateRoot:
		// Such a root would pass for fresh on a day when it is old.
		if time.Until(e.Time.Time()) > time.Hour {
			described.Text = "this state root is dated in the future"
		}
	case *entry.Trace:
		if isWatched {
			described.Status, described.TraceHash = body.Status.String(), &body.Hash
			described.Text = fmt.Sprintf("agent %v: %v, trace %s, score %.2f", body.Agent, body.Status, body.Hash.Short(), effect.Agent.Score)
		}
	}
	if isWatched && described.Text == "" {
		described.Text = fmt.Sprintf("agent %v: %v, score %.2f", effect.Agent.ID, e.Body.Kind(), effect.Agent.Score)
	}
	if effect.Void {
		described.Text = fmt.Sprintf("this %v entry breaks a rule, and changes nothing", e.Body.Kind())
	}
	if described.Text == "" {
		return event{}, false
	}
	if described.Index, described.Time = &index, e.Time.String(); isWatched {
		described.Agent = new(scoreOf(effect.Agent))
	}
	return described, true
}

func (e event) print(asJSON bool) error {
	if asJSON {
		return printJSON(e)
	}
	if e.Index != nil {
		fmt.Printf("entry %d, %s: ", *e.Index, e.Time)
	}
	_, err := fmt.Println(e.Text)
	return err
}
