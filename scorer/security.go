package scorer

import (
	"math"
	"slices"
	"strings"

	"github.com/trustlog/trustlog/log/entry"
)

var (
	highRiskTools = []string{
		"shell_exec", "file_write", "file_delete", "system_command", "raw_sql", "eval", "exec", "subprocess", "os_command",
	}
	mediumRiskTools = []string{"file_read", "web_request", "db_query", "http_request", "api_call", "network_access"}
)

// CountRisks reduces the names of a trace's tools and permissions, which a
// leaf may not hold, to the counts that are scored. It sets no flag.
func CountRisks(tools, permissionsUsed, permissionsDeclared []string) entry.Security {
	var s entry.Security
	called := make(map[string]bool)
	for _, tool := range tools {
		tool = strings.ToLower(tool)
		switch {
		case called[tool]:
		case slices.Contains(highRiskTools, tool):
			s.HighRiskTools++
		case slices.Contains(mediumRiskTools, tool):
			s.MediumRiskTools++
		}
		called[tool] = true
	}
	if len(permissionsDeclared) > 0 {
		undeclared := make(map[string]bool)
		for _, permission := range permissionsUsed {
			if !slices.Contains(permissionsDeclared, permission) {
				undeclared[permission] = true
			}
		}
		s.PermissionsUsed = uint8(min(len(permissionsUsed), math.MaxUint8))
		s.PermissionsUndeclared = uint8(min(len(undeclared), math.MaxUint8))
	}
	return s
}

// securityStep adds its terms in a fixed order, since float sums depend on it.
func securityStep(t *entry.Trace) float64 {
	s, step := t.Security, securityBase[t.Status]
	if s.PermissionsUndeclared > 0 {
		step -= min(float64(float64(s.PermissionsUndeclared)*0.5), 2)
	} else if s.PermissionsUsed > 0 && s.PermissionsUsed <= 3 {
		step += 0.5
	}
	step -= float64(float64(s.HighRiskTools) * 0.8)
	step -= float64(float64(s.MediumRiskTools) * 0.2)
	if s.PIIMasked {
		step += 0.3
	}
	if s.PromptInjection {
		step -= 3
	}
	if s.DataLeakRisk {
		step -= 2
	}
	if s.Sandboxed {
		step += 0.5
	}
	return step
}
