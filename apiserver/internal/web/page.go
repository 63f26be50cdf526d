package web

import (
	"bytes"
	"cmp"
	"embed"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"sync"

	"github.com/trustlog/trustlog/apiserver/internal/rest"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/display"
	"github.com/trustlog/trustlog/internal/owners"
)

//go:embed templates
var templateFiles embed.FS

// parsed holds the templates for each [rest.Root]. A server has only one.
var parsed sync.Map

func templatesUnder(root string) map[string]*template.Template {
	pages, found := parsed.Load(root)
	if !found {
		pages, _ = parsed.LoadOrStore(root, parseTemplates(root))
	}
	return pages.(map[string]*template.Template)
}

// parseTemplates returns each page by its name, joined to the layout and the parts.
// Every link to a route starts with {{root}}.
func parseTemplates(root string) map[string]*template.Template {
	links := template.FuncMap{"root": func() string { return root }}
	shared := template.Must(template.New("layout.html").Funcs(functions).Funcs(links).ParseFS(templateFiles, "templates/shared/*"))
	files, _ := fs.Glob(templateFiles, "templates/*.html") // Only a malformed pattern fails.
	pages := map[string]*template.Template{}
	for _, file := range files {
		name := strings.TrimSuffix(path.Base(file), ".html")
		layout := template.Must(shared.Clone())
		pages[name] = template.Must(layout.ParseFS(templateFiles, file))
	}
	return pages
}

const contentPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; form-action 'self'; base-uri 'none'"

// A page is a template with its values, or else a redirect. The template reads
// the exported fields.
type page struct {
	template  string
	status    int  // 200 if zero
	frameable bool // whether other sites may show it in a frame
	redirect  string

	Title   string
	Preview *preview
	Problem string // what went wrong with a form

	// Values is of the type that the template expects, such as [homeValues].
	Values any

	// These come from the request, when the page is written.
	Owner       *owners.Owner // nil unless someone is signed in
	Path        string
	Role        access.Role
	Private     bool
	MayRegister bool
	MayBrowse   bool // the whole log, and not just its own agents
}

// redirectTo takes the path of a route.
func redirectTo(routePath string) page { return page{redirect: routePath} }

// A preview is what a link to a page unfolds into.
type preview struct {
	URL         string
	Image       string
	Description string
}

// newPreview is for a page whose card is served below its own URL.
func newPreview(url, description string) *preview {
	return &preview{URL: url, Image: url + "/card.png", Description: description}
}

// A view answers a GET.
type view func(*rest.Request) (page, error)

func (v view) handle(w http.ResponseWriter, r *rest.Request) error {
	p, err := v(r)
	if err != nil {
		return err
	}
	return p.write(w, r)
}

func (p page) write(w http.ResponseWriter, r *rest.Request) error {
	if p.redirect != "" {
		http.Redirect(w, r.Request, r.Root()+p.redirect, http.StatusSeeOther)
		return nil
	}
	p.Owner = signedInOwner(r)
	p.Role = r.Caller.Role
	p.Private = r.Caller.Mode == access.Private
	p.MayRegister = access.Admit(r.Caller, access.Register) == nil
	p.MayBrowse = access.Admit(r.Caller, access.Read) == nil
	// A refused stranger gets the same page for every path.
	if p.status != http.StatusUnauthorized {
		p.Path = r.URL.Path
	}
	var out bytes.Buffer
	if err := templatesUnder(r.Root())[p.template].ExecuteTemplate(&out, "document", p); err != nil {
		return err
	}
	if p.frameable {
		w.Header().Del("X-Frame-Options")
		w.Header().Set("Content-Security-Policy", contentPolicy)
	} else {
		w.Header().Set("Content-Security-Policy", contentPolicy+"; frame-ancestors 'none'")
	}
	rest.Send(w, cmp.Or(p.status, http.StatusOK), rest.HTML, []byte(display.Text(out.String())))
	return nil
}

// signedInOwner returns nil for a visitor who is not signed in.
func signedInOwner(r *rest.Request) *owners.Owner {
	owner, err := r.Owner()
	if err != nil {
		return nil
	}
	return owner
}

type errorValues struct {
	Status  int
	Message string
}

// ErrorPage shows an error to a person.
func ErrorPage(w http.ResponseWriter, r *rest.Request, status int, message string) error {
	p := page{
		template: "error",
		status:   status,
		Title:    sentence(strings.ToLower(http.StatusText(status))),
		Values:   errorValues{Status: status, Message: sentence(message)},
	}
	return p.write(w, r)
}
