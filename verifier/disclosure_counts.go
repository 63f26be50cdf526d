package verifier

import (
	"fmt"
	"math"

	"github.com/trustlog/trustlog/log/entry"
	"github.com/trustlog/trustlog/scorer"
)

// checkSecurity holds a leaf's counts and flags, which are scored, to the text that
// they were made from, as far as that is shown.
func (d *Disclosure) checkSecurity(leaf entry.Security) error {
	if err := d.checkRiskyTools(leaf); err != nil {
		return err
	}
	if err := d.checkPermissions(leaf); err != nil {
		return err
	}
	return d.checkSignals(leaf)
}

// checkRiskyTools lets hidden steps account for more risky tools, but never for fewer.
func (d *Disclosure) checkRiskyTools(leaf entry.Security) error {
	var tools []string
	for _, step := range d.Steps {
		name, _ := step.Call["name"].(string)
		tools = append(tools, name)
	}
	shown := scorer.CountRisks(tools, nil, nil)
	showsMore := shown.HighRiskTools > leaf.HighRiskTools || shown.MediumRiskTools > leaf.MediumRiskTools
	showsFewer := shown.HighRiskTools < leaf.HighRiskTools || shown.MediumRiskTools < leaf.MediumRiskTools
	if showsMore || showsFewer && d.HasAllSteps() {
		return fmt.Errorf("the steps call %d high-risk and %d medium-risk tools, but the leaf counts %d and %d",
			shown.HighRiskTools, shown.MediumRiskTools, leaf.HighRiskTools, leaf.MediumRiskTools)
	}
	return nil
}

// checkPermissions takes a count of zero, which is that of an agent that declared none.
func (d *Disclosure) checkPermissions(leaf entry.Security) error {
	field, isShown := d.Fields["permissions_used"]
	if !isShown || leaf.PermissionsUsed == 0 {
		return nil
	}
	listed, _ := field.([]any)
	if min(len(listed), math.MaxUint8) != int(leaf.PermissionsUsed) {
		return fmt.Errorf("the trace lists %d permissions, but the leaf counts %d", len(listed), leaf.PermissionsUsed)
	}
	return nil
}

func (d *Disclosure) checkSignals(leaf entry.Security) error {
	field, isShown := d.Fields["security_context"]
	if !isShown {
		return nil
	}
	context, _ := field.(entry.Object)
	want := leaf
	want.SetSignals(context)
	if want != leaf {
		return fmt.Errorf("the security context gives prompt injection %t, leak risk %t and sandboxed %t, but the leaf has %t, %t and %t",
			want.PromptInjection, want.DataLeakRisk, want.Sandboxed, leaf.PromptInjection, leaf.DataLeakRisk, leaf.Sandboxed)
	}
	return nil
}
