package main

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"

	"github.com/trustlog/trustlog/verifier"
)

// keyVariable holds the API key for a private log. It is no flag, since other users
// can read a command line.
const keyVariable = "TRUSTLOG_API_KEY"

func apiKey() string { return strings.TrimSpace(os.Getenv(keyVariable)) }

// keepConnections makes room for the connections over which an audit reads ahead.
// Go keeps only two to a host, and would open the others again and again.
func keepConnections() {
	http.DefaultTransport.(*http.Transport).MaxIdleConnsPerHost = 8
}

// openSource returns the log at a URL or in a folder.
func openSource(location string) (verifier.Source, error) {
	return verifier.NewSourceWithKey(location, apiKey())
}

// explainRefusal adds to a private log's refusal what the user can do about it.
func explainRefusal(err error) error {
	if !errors.Is(err, verifier.ErrUnauthorized) {
		return err
	}
	if apiKey() == "" {
		return fmt.Errorf("%w. If the log is private, put a reader's or an auditor's key in %s", err, keyVariable)
	}
	return fmt.Errorf("%w. The key in %s must be a reader's or an auditor's, and is sent only to the host in the URL", err, keyVariable)
}
