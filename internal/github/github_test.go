package github

import (
	"encoding/json"
	"strings"
	"testing"
)

func FuzzRuns(f *testing.F) {
	f.Add(`[{"name": "test", "status": "completed", "conclusion": "success", "head_sha": "abcdef012", "started_at": null}]`)
	f.Fuzz(func(t *testing.T, reply string) {
		var runs []run
		if json.Unmarshal([]byte(reply), &runs) != nil {
			return
		}
		if checks := conclude(runs, "abcdef0"); checks.Conclusion != Pending && !strings.HasPrefix(checks.Commit, "abcdef0") {
			t.Errorf("another commit's runs gave %+v", checks)
		}
	})
}
