package main

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
)

// A rival is an invented agent. It tries a range of the tasks, which get harder as
// they go, and solves those below its skill.
type rival struct {
	name               string
	first, last, skill int
}

// The best gets the hardest tasks, and so has the worst success rate.
var rivals = []rival{
	{name: "expert-bot", first: 21, last: 100, skill: 60},
	{name: "steady-bot", first: 11, last: 70, skill: 48},
	{name: "novice-bot", first: 1, last: 45, skill: 36},
}

// recordRivals imports the rivals' work, and returns their ids with commas between them.
func (d *demo) recordRivals(url string) string {
	d.say("Three invented agents get different shares of 100 tasks. The best one gets the hardest.")
	rows := []byte("agent,task_description,status,duration_ms,category\n")
	for _, r := range rivals {
		for task := r.first; task <= r.last; task++ {
			rows = fmt.Appendf(rows, "%s,Fix bug %d,%t,9000,coding\n", r.name, task, task <= r.skill)
		}
	}
	d.write("rivals.csv", rows)
	d.call(0, "trustlog", "import", "--data", "data", "rivals.csv")

	var ids []string
	for _, r := range rivals {
		var found []standing
		d.fail(json.Unmarshal(d.request(http.MethodGet, url+"/api/v1/search?q="+r.name, "", ""), &found))
		for _, agent := range found {
			ids = append(ids, agent.ID)
			d.rivals = append(d.rivals, agent)
		}
	}
	return strings.Join(ids, ",")
}

// A standing is what the server says of an agent.
type standing struct {
	ID, Name    string
	SuccessRate float64 `json:"success_rate"`
}

// compare ranks the rivals offline, and requires the order of their skill.
func (d *demo) compare() {
	d.say("Success rates put the three rivals in the wrong order.")
	if d.err != nil {
		return
	}
	for _, agent := range d.rivals {
		fmt.Printf("%s  %s  %.0f%%\n", agent.ID, agent.Name, agent.SuccessRate)
	}

	d.say("Compare them on the tasks that they share, and prove that no run is left out. The cautions are of their uneven work.")
	rest := string(d.call(0, "trustlog-verify", "compare", "--policy", "policy", "rivals.json"))
	for _, agent := range d.rivals {
		_, after, found := strings.Cut(rest, agent.ID)
		if !found {
			d.fail(fmt.Errorf("%s is not ranked where its skill puts it", agent.Name))
		}
		rest = after
	}
}
