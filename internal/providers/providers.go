// Package providers asks a language model for one reply, in any of three wire shapes.
package providers

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strings"
)

const (
	maxTokens = 1024
	maxReply  = 1 << 20
)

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
type wire func(c Config, prompt string, header http.Header) (path string, body object)

var known = map[string]struct {
	base string
	wire wire
}{
	"anthropic":  {"https://api.anthropic.com", messages},
	"google":     {"https://generativelanguage.googleapis.com/v1beta", generateContent},
	"openai":     {"https://api.openai.com/v1", chat("max_completion_tokens")},
	"xai":        {"https://api.x.ai/v1", chat("max_completion_tokens")},
	"mistral":    {"https://api.mistral.ai/v1", chat("max_tokens")},
	"deepseek":   {"https://api.deepseek.com", chat("max_tokens")},
	"openrouter": {"https://openrouter.ai/api/v1", chat("max_tokens")},
	"custom":     {"", chat("max_tokens")},
}

// Names returns the providers, in order.
func Names() []string { return slices.Sorted(maps.Keys(known)) }

func chat(limitField string) wire {
	return func(c Config, prompt string, header http.Header) (string, object) {
		header.Set("Authorization", "Bearer "+c.APIKey)
		return "/chat/completions", object{
			"model": c.Model, limitField: maxTokens,
			"messages": []object{{"role": "system", "content": c.SystemPrompt}, {"role": "user", "content": prompt}},
		}
	}
}

func messages(c Config, prompt string, header http.Header) (string, object) {
	header.Set("X-Api-Key", c.APIKey)
	header.Set("Anthropic-Version", "2023-06-01")
	return "/v1/messages", object{"model": c.Model, "max_tokens": maxTokens, "system": c.SystemPrompt, "messages": []object{{"role": "user", "content": prompt}}}
}

func generateContent(c Config, prompt string, header http.Header) (string, object) {
	header.Set("X-Goog-Api-Key", c.APIKey)
	return "/models/" + url.PathEscape(strings.TrimPrefix(c.Model, "models/")) + ":generateContent", object{
		"systemInstruction": object{"parts": []object{{"text": c.SystemPrompt}}},
		"contents":          []object{{"role": "user", "parts": []object{{"text": prompt}}}},
		"generationConfig":  object{"maxOutputTokens": maxTokens},
	}
}

// Complete returns the model's reply, which may be empty. Its errors never quote
// the provider, who may quote the key.
func Complete(ctx context.Context, client *http.Client, c Config, prompt string) (string, error) {
	provider, header := known[c.Provider], http.Header{"Content-Type": {"application/json"}, "User-Agent": {"trustlog"}}
	path, body := provider.wire(c, prompt, header)
	encoded, err := json.Marshal(body)
	if err != nil {
		return "", err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, strings.TrimRight(cmp.Or(c.BaseURL, provider.base), "/")+path, bytes.NewReader(encoded))
	if err != nil {
		return "", errors.New("the provider's URL is not valid")
	}
	request.Header = header
	response, err := client.Do(request)
	if err != nil {
		return "", errors.New("the provider could not be reached in time")
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return "", fmt.Errorf("the provider answered %d", response.StatusCode)
	}
	return readText(io.LimitReader(response.Body, maxReply))
}

// parts is text in any shape: a string, null, or a list of chunks.
type parts string

func (p *parts) UnmarshalJSON(data []byte) error {
	if json.Unmarshal(data, (*string)(p)) == nil {
		return nil
	}
	var chunks []struct {
		Type, Text string
		Thought    bool
	}
	err := json.Unmarshal(data, &chunks)
	var text strings.Builder
	for _, chunk := range chunks {
		if !chunk.Thought && cmp.Or(chunk.Type, "text") == "text" {
			text.WriteString(chunk.Text)
		}
	}
	*p = parts(text.String())
	return err
}

func readText(body io.Reader) (string, error) {
	var reply struct {
		Content    parts
		Choices    []struct{ Message struct{ Content parts } }
		Candidates []struct{ Content struct{ Parts parts } }
		Error      any // OpenRouter sends some in a 200
	}
	switch err := json.NewDecoder(body).Decode(&reply); {
	case err != nil || reply.Error != nil:
		return "", errors.New("the provider's reply is an error, or is malformed")
	case len(reply.Choices) > 0:
		return string(reply.Choices[0].Message.Content), nil
	case len(reply.Candidates) > 0:
		return string(reply.Candidates[0].Content.Parts), nil
	}
	return string(reply.Content), nil
}
