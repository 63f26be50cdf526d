package main

import (
	"fmt"
	"slices"
	"time"

	"github.com/trustlog/trustlog/cmd/internal/cli"
	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
	"github.com/trustlog/trustlog/verifier"
)

// maxUnwitnessed is how long after its last cosignature an honest pack may claim to be complete.
const maxUnwitnessed = 10 * time.Minute

// cautionsOfWitnesses points out a pack from a copy that the witnesses have not seen lately.
func (r packResult) cautionsOfWitnesses(checkpoint *verifier.Checkpoint) []string {
	if len(checkpoint.Cosignatures) == 0 {
		return nil
	}
	newest := slices.MaxFunc(checkpoint.Cosignatures, func(a, b verifier.Cosignature) int { return a.Time.Compare(b.Time) })
	end := r.pack.AsOf
	if r.covered != nil && r.covered.Until != 0 {
		end = min(end, r.covered.Until)
	} else if r.pack.Until != 0 {
		end = min(end, r.pack.Until)
	}
	if end.Time().Sub(newest.Time) <= maxUnwitnessed {
		return nil
	}
	return []string{"No witness has vouched for the log since " + cli.Moment(entry.TimeOf(newest.Time)) +
		". That nothing was logged after that is the operator's word alone."}
}

// cautionsOfNames points out that an erased agent may have had a name that was asked for.
func cautionsOfNames(asked *cli.Scope, state *scorer.State) []string {
	isName := func(idOrName string) bool {
		_, err := entry.ParseID(idOrName)
		return err != nil
	}
	erased := 0
	for agent := range state.Agents() {
		if agent.Erased {
			erased++
		}
	}
	if erased == 0 || !slices.ContainsFunc(asked.Agents, isName) {
		return nil
	}
	return []string{fmt.Sprintf("An agent was asked for by name, and the log has erased the names of %s. "+
		"If one of those had that name, its work is not here.", cli.Count(erased, "agent"))}
}

func (r packResult) cautionsOfScope() []string {
	var cautions []string
	if r.covered != nil && r.covered.unfinished {
		cautions = append(cautions, "The period that was asked for has not ended, and the pack stops at "+cli.Moment(r.pack.AsOf)+".")
	} else if r.covered == nil && r.pack.Until > r.pack.AsOf {
		cautions = append(cautions, "The pack stops at "+cli.Moment(r.pack.AsOf)+", before its period ends.")
	}
	if r.pack.Unerased > 0 {
		cautions = append(cautions, fmt.Sprintf("The pack still has the text of %s that the log says was erased.", cli.Count(r.pack.Unerased, "entry")))
	}
	return cautions
}
