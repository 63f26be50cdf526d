package registry

import "github.com/trustlog/trustlog/log/entry"

// RuntimeModel returns what anyone may know of an agent's hosted runtime.
func (r *Registry) RuntimeModel(agent entry.ID) (provider, model string, err error) {
	runtime := r.ListingOf(agent).Runtime
	if runtime == nil {
		return "", "", errNoRuntime
	}
	return runtime.Provider, runtime.Model, nil
}
