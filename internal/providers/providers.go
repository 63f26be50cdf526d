// Package providers asks a language model for one reply, in any of three wire shapes.
package providers

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

var errBadURL = errors.New("the provider's URL is not valid")

// Config says whom to ask. BaseURL, if set, replaces the provider's own.
type Config struct {
	Provider     string `json:"provider"`
	Model        string `json:"model"`
	APIKey       string `json:"api_key"`
	SystemPrompt string `json:"system_prompt"`
	BaseURL      string `json:"base_url"`
}

type object = map[string]any

// A wire returns a request's path and body, and sets its headers.
type wire func(c Config, prompt string, l limit, header http.Header) (path string, body object)

// A provider is where a company's API is, and the shape of request that it takes.
type provider struct {
	base string
	wire wire
}

var known = map[string]provider{
	"anthropic":  {base: "https://api.anthropic.com", wire: messages},
	"google":     {base: "https://generativelanguage.googleapis.com/v1beta", wire: generateContent},
	"openai":     {base: "https://api.openai.com/v1", wire: chat("max_completion_tokens")},
	"xai":        {base: "https://api.x.ai/v1", wire: chat("max_completion_tokens")},
	"mistral":    {base: "https://api.mistral.ai/v1", wire: chat("max_tokens")},
	"deepseek":   {base: "https://api.deepseek.com", wire: chat("max_tokens")},
	"openrouter": {base: "https://openrouter.ai/api/v1", wire: chat("max_tokens")},
	"custom":     {wire: chat("max_tokens")},
}

// Names returns the providers, in order.
func Names() []string { return slices.Sorted(maps.Keys(known)) }

// chat returns OpenAI's wire, which most providers copy. They differ in the name of
// the field that limits the reply.
func chat(limitField string) wire {
	return func(c Config, prompt string, l limit, header http.Header) (string, object) {
		header.Set("Authorization", "Bearer "+c.APIKey)
		return "/chat/completions", object{
			"model":                     c.Model,
			cmp.Or(l.field, limitField): l.tokens,
			"messages": []object{
				{"role": "system", "content": c.SystemPrompt},
				{"role": "user", "content": prompt},
			},
		}
	}
}

// messages is Anthropic's wire.
func messages(c Config, prompt string, l limit, header http.Header) (string, object) {
	header.Set("X-Api-Key", c.APIKey)
	header.Set("Anthropic-Version", "2023-06-01")
	return "/v1/messages", object{
		"model":      c.Model,
		"max_tokens": l.tokens,
		"system":     c.SystemPrompt,
		"messages":   []object{{"role": "user", "content": prompt}},
	}
}

// generateContent is Google's wire.
func generateContent(c Config, prompt string, l limit, header http.Header) (string, object) {
	header.Set("X-Goog-Api-Key", c.APIKey)
	model := url.PathEscape(strings.TrimPrefix(c.Model, "models/"))
	return "/models/" + model + ":generateContent", object{
		"systemInstruction": object{"parts": []object{{"text": c.SystemPrompt}}},
		"contents":          []object{{"role": "user", "parts": []object{{"text": prompt}}}},
		"generationConfig":  object{"maxOutputTokens": l.tokens},
	}
}

// newRequest returns the request for a prompt, with a limit on the reply.
func newRequest(ctx context.Context, c Config, prompt string, l limit) (*http.Request, error) {
	p := known[c.Provider]
	base, err := url.Parse(cmp.Or(c.BaseURL, p.base))
	if err != nil {
		return nil, errBadURL
	}
	header := http.Header{"Content-Type": {"application/json"}, "User-Agent": {"trustlog"}}
	if base.Query().Has("api-version") {
		header.Set("Api-Key", c.APIKey) // Azure's deployments take a key only so
	}
	path, body := p.wire(c, prompt, l, header)
	encoded, err := json.Marshal(body)
	if err != nil {
		return nil, err
	}
	// People often give the whole URL that their provider shows them.
	if !strings.HasSuffix(base.EscapedPath(), path) {
		base = base.JoinPath(path)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, base.String(), bytes.NewReader(encoded))
	if err != nil {
		return nil, errBadURL
	}
	request.Header = header
	return request, nil
}
