package e2e

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/reference"
)

// Each guide's shell blocks run in order, as one script in a new folder.
func TestTheGuidesRunAsWritten(t *testing.T) {
	t.Parallel()
	for guide, want := range map[string][]string{
		"auditing.md": {
			"VALID: this trace is entry", "VALID: this is the agent's score, as of entry", "whole record, 3 entries",
			"receipts     1, all in this log", "--quick skipped", "nothing earlier was changed", "the signing key is now", "FALSE: certificate",
		},
		"actions.md":    {"VALID: this grant", "VALID: this action", "lower spend limit", `"status":"succeeded"`, "spend_velocity", `"revoked"`},
		"disclosure.md": {"Part of its private text", `step 3 of 3     "refund"`, "Steps that are not shown: 2 of 3."},
		"comparing.md":  {`"finding":"a_better"`, "VALID: these are the whole records of 2 agents", "57.1"},
		"evidence.md": {
			"requires its own signature", "1 signed by the agent, 1 confirmed, 0 disputed, 1 found unreported", "from 2 outcomes",
			"VALID: checked every hash", "tied to acme/app",
		},
		"compatibility.md": {`"email":"owner@example.com"`},
		"goulburn.md":      {`"state":"active"`, `"already_owned":false`, `"overall_score":16`, "VALID: a key of the log signed this image", "identity 62"},
		"private.md": {
			"this log is private", `step 3 of 3`, "cosigned by witness.example.org", "Erased.", "2 entries checked, 1 erased by the log, none withheld",
		},
		"witnessing.md": {"cosigned by witness.example.org", `trustlog_witness_up{witness="witness.example.org"} 1`, "— witness.example.org"},
	} {
		t.Run(guide, func(t *testing.T) {
			t.Parallel()
			Contains(t, runScript(t, t.TempDir(), strings.Join(shellBlocks("../docs/"+guide), "")), want...)
		})
	}
}

func shellBlocks(path string) (blocks []string) {
	for _, match := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(Must(os.ReadFile(path)), -1) {
		blocks = append(blocks, string(match[1]))
	}
	return blocks
}

// runScript gives a script's servers free ports, and stops them afterwards.
func runScript(t *testing.T, dir, script string) string {
	for _, program := range []string{"bash", "curl", "openssl"} {
		if _, err := exec.LookPath(program); err != nil {
			reference.Skip(t, program+" is not installed")
		}
	}
	script = strings.NewReplacer("127.0.0.1:8080", FreeAddress(), "127.0.0.1:8081", FreeAddress()).Replace(script)
	bash := exec.Command("bash", "-e", "-c", "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n"+script)
	bash.Dir, bash.Env, bash.WaitDelay = dir, append(os.Environ(), "PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH")), time.Minute
	output, err := bash.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return string(output)
}
