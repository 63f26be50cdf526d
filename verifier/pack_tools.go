package verifier

import (
	"fmt"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// checkPackedTools holds a leaf's counts of risky tools, which are scored, to its steps.
func checkPackedTools(leaf entry.Security, text entry.Object) error {
	steps, _ := text["tool_calls"].([]any)
	var tools []string
	for _, step := range steps {
		call, _ := step.(entry.Object)
		name, _ := call["name"].(string)
		tools = append(tools, name)
	}
	called := scorer.CountRisks(tools, nil, nil)
	if called.HighRiskTools != leaf.HighRiskTools || called.MediumRiskTools != leaf.MediumRiskTools {
		return fmt.Errorf("the steps call %d high-risk and %d medium-risk tools, but the leaf counts %d and %d",
			called.HighRiskTools, called.MediumRiskTools, leaf.HighRiskTools, leaf.MediumRiskTools)
	}
	return nil
}
