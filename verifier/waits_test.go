package verifier

import (
	"net/http"
	"time"
)

// SetPatience changes how long the source of a URL is given to catch up.
func SetPatience(source Source, patience time.Duration) { source.(*website).patience = patience }

// SetSilence changes how long a request to the source of a URL may stall.
func SetSilence(source Source, silence time.Duration) { source.(*website).silence = silence }

// SetTransport takes the source of a URL off the network, so that time can be simulated.
func SetTransport(source Source, transport http.RoundTripper) {
	source.(*website).client.HTTPClient.Transport = transport
}
