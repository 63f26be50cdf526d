package main

import (
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"

	"github.com/trustlog/trustlog/apiserver"
	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/internal/export"
	"github.com/trustlog/trustlog/internal/grants"
	"github.com/trustlog/trustlog/internal/node"
)

// modeFlags are --access and --registration.
type modeFlags struct{ change grants.Change }

func (m *modeFlags) add(flags *flag.FlagSet) {
	toggle(flags, &m.change.Private, "access", "who may read the log, a `MODE` that it remembers", "public", "private")
	toggle(flags, &m.change.Closed, "registration", "whether anyone may register an agent, a `MODE` that the log remembers", "open", "closed")
}

// toggle adds a flag that takes one of two words, and leaves value nil if it is not given.
func toggle(flags *flag.FlagSet, value **bool, name, usage, off, on string) {
	words := off + " or " + on
	flags.Func(name, usage+": "+words, func(word string) error {
		if word != off && word != on {
			return errors.New("want " + words)
		}
		*value = new(word == on)
		return nil
	})
}

func (m *modeFlags) given() bool { return m.change != grants.Change{} }

// ofNewLog returns the mode that a new log starts in. It fails if the flags contradict each other.
func (m *modeFlags) ofNewLog() (access.Mode, error) { return m.change.From(access.Open) }

// wouldPublish reports whether the flags make a private log public.
func (m *modeFlags) wouldPublish(current access.Mode) bool {
	return current == access.Private && m.change.Private != nil && !*m.change.Private
}

// checkDeliberate keeps a variable that was meant for another log from making a
// private one public, which cannot be taken back.
func (m *modeFlags) checkDeliberate(current access.Mode) error {
	if m.wouldPublish(current) && os.Getenv("TRUSTLOG_ACCESS") == "public" {
		return errors.New("the log is private, and TRUSTLOG_ACCESS cannot make it public; unset that, and give --access public if you mean it")
	}
	return nil
}

// announce tells the operator of a change of mode, if there was one.
func announce(made grants.Transition) {
	if made.From == made.To {
		return
	}
	if made.From == access.Private {
		fmt.Fprintf(os.Stderr, "trustlog: WARNING: THE LOG WAS PRIVATE, AND IS NOW PUBLIC. Anyone who reaches it can read every agent's name and every task, "+
			"past ones too. To hide it again, give --access private.\n")
	}
	fmt.Fprintf(os.Stderr, "trustlog: the log is now %v\n", made.To)
	if made.From == access.Open {
		fmt.Fprintln(os.Stderr, "trustlog: note: an older release refuses this log from now on, but a node of one that is running takes no notice; stop any")
	}
	if made.To == access.Private {
		fmt.Fprintln(os.Stderr, "trustlog: note: agents and owners keep their keys, and what was read or published stays known; "+
			"a node that is cut off from the database shows what it had until it is back or stopped")
	}
}

var headerName = regexp.MustCompile(`^[A-Za-z0-9-]+$`)

// checkAuthHeader refuses an --auth-header that anyone could send.
func checkAuthHeader(api apiserver.Config) error {
	taken := []string{"Authorization", "Cookie", "Host", "Origin", "X-Api-Key", "X-Forwarded-For"}
	switch {
	case api.AuthHeader == "":
		return nil
	case !headerName.MatchString(api.AuthHeader), slices.Contains(taken, http.CanonicalHeaderKey(api.AuthHeader)):
		return fmt.Errorf("--auth-header: %.100q cannot carry an email address; want a name like X-Forwarded-Email", api.AuthHeader)
	case len(api.TrustedProxies) == 0:
		return errors.New("--auth-header needs --trusted-proxy, the address of the proxy that sets it")
	}
	for _, proxy := range api.TrustedProxies {
		if proxy.Bits() == 0 {
			return fmt.Errorf("--auth-header: with --trusted-proxy %v, anyone could sign in as anyone; give the proxy's own address", proxy)
		}
	}
	return nil
}

func publishPrivateFlag(flags *flag.FlagSet, value *bool) {
	flags.BoolVar(value, "publish-private", false, "write a private log's tiles, which hold no text, where others may read them")
}

// guardExport keeps a private log's tiles out of a bucket, and lets only this user read
// a folder of them.
func guardExport(to export.Destination) error {
	folder, isFolder := to.(export.Folder)
	if !isFolder {
		return node.ErrPrivateTiles
	}
	dir := folder.String()
	if err := durable.MkdirAll(durable.OS, dir, 0o700); err != nil {
		return err
	}
	if err := closeToOthers(dir); err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "trustlog: note: the log is private, so only you can read %s. Its tiles show every agent's id, times, outcomes, costs and scores, "+
		"though no text.\n", dir)
	return nil
}

// closeToOthers takes a folder's permissions from all but its owner, unless it holds
// other things than an export, which may need them.
func closeToOthers(dir string) error {
	info, err := os.Stat(dir)
	if err != nil {
		return err
	}
	if info.Mode().Perm()&0o077 == 0 {
		return nil
	}
	files, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	_, err = os.Stat(filepath.Join(dir, "checkpoint"))
	if len(files) > 0 && errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("others can read %s, which holds other files, so choose a new folder: %w", dir, node.ErrPrivateTiles)
	}
	return os.Chmod(dir, 0o700)
}
