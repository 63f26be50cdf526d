package web

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/schema"
	"github.com/trustlog/trustlog/log/entry"
)

const maxForm = 128 << 10

// A form is the fields that were filled in, as the API would have been sent them.
type form entry.Object

func (f form) reader() *schema.Reader { return schema.Read(entry.Object(f)) }

func (f form) text(name string) string {
	text, _ := f[name].(string)
	return text
}

// An action answers a form. The router has refused any from another site.
type action func(*rest.Request, form) (page, error)

func (a action) handle(w http.ResponseWriter, r *rest.Request) error {
	body, err := r.Bytes(maxForm)
	if err != nil {
		return err
	}
	fields, err := url.ParseQuery(string(body))
	if err != nil {
		return rest.Errorf(http.StatusBadRequest, "the form could not be read")
	}
	filled := form{}
	for name := range fields {
		if text := strings.TrimSpace(strings.ToValidUTF8(fields.Get(name), "\uFFFD")); text != "" {
			filled[name] = strings.ReplaceAll(text, "\r\n", "\n")
		}
	}
	return view(func(r *rest.Request) (page, error) { return a(r, filled) }).handle(w, r)
}

// refused returns a form's page with what was wrong, if its user can mend that.
func (p page) refused(err error) (page, error) {
	status, message := rest.Explain(err)
	if status >= http.StatusInternalServerError {
		return page{}, err
	}
	p.status, p.Values["Problem"] = status, sentence(inPlainWords.Replace(message))
	return p, nil
}

// inPlainWords replaces the API's codes and field names with the forms' words.
var inPlainWords = strings.NewReplacer(
	"owner_email_mismatch", "the agent was registered for another email address",
	"agent_cap_reached", "your plan allows no more agents",
	"agent_api_key", "that", "capability_tags", "tags", "declared_model", "model", "endpoint_url", "endpoint",
	"endpoint_signing_secret", "signing secret", "runtime.api_key", "provider's key", "runtime.", "runtime's ",
	"custom_base_url", "base URL", "system_prompt", "system prompt",
)
