// Command trustlog-witness cosigns the checkpoints of any logs that follow
// c2sp.org/tlog-witness, and so keeps each of them to one history.
package main

import (
	"os"

	"github.com/trustlog/trustlog/cmd/internal/cli"
)

func main() {
	os.Exit(cli.Program{
		Name:     "trustlog-witness",
		About:    "trustlog-witness cosigns transparency logs, and so keeps each of them to one history.",
		ExitCode: func(error) int { return 1 },
		Commands: []cli.Command{
			{Name: "init", Summary: "Make the witness's key if need be, and print its public half", Required: []string{"data", "name"}, Setup: initWitness},
			{Name: "serve", Summary: "Witness the logs in a policy, or in the witness network's lists", Required: []string{"data"}, Setup: serve},
		},
	}.Main())
}
