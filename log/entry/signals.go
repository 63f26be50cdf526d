package entry

import "encoding/json"

// SetSignals sets the flags that come from a trace's parsed "security_context". A
// server makes a leaf with it, and a verifier holds a disclosed context to that leaf.
func (s *Security) SetSignals(context Object) {
	s.PromptInjection = Truthy(context["prompt_injection_detected"])
	s.DataLeakRisk = Truthy(context["data_leak_risk"])
	s.Sandboxed = Truthy(context["sandboxed"])
}

// Truthy reports whether Python takes a parsed value for true. Leaves depend on
// this, so it can never change.
func Truthy(value any) bool {
	switch value := value.(type) {
	case bool:
		return value
	case string:
		return value != ""
	case json.Number:
		number, _ := value.Float64() // too large a number is infinite
		return number != 0
	case []any:
		return len(value) > 0
	case Object:
		return len(value) > 0
	}
	return false
}
