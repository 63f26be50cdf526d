package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
)

func TestANewLogIsNamedForItsPublicURL(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	const random = "log trustlog/"
	for i, c := range []struct{ flags, want string }{
		{"--public-url https://trust.example.com", "log trust.example.com/log+"},
		{"--public-url https://Example.com:443/a+b/", "log example.com/a%2Bb/log+"},
		{"--public-url https://example.com:8443 --origin mine", "log mine+"},
		{"--public-url http://localhost:8080", random},
		{"--public-url http://192.168.1.5", random},
	} {
		Contains(t, sh.run(0, fmt.Sprint("trustlog init --data d", i, " ", c.flags)), c.want)
	}
	Contains(t, string(sh.serve().get("/log/policy")), "log example.com/log+")
	Contains(t, string(sh.serve("--data", "d4").get("/log/policy")), random)
}

func TestEntryBundlesAreCompressedForThoseWhoAsk(t *testing.T) {
	t.Parallel()
	server := newShell(t).serve()
	const path = "/log/tile/entries/000.p/2"
	plain := Must(server.try("GET", path, nil, "Accept-Encoding", "identity"))
	for accepted, compressed := range map[string]bool{
		"gzip": true, "br, GZIP ; q=0.5": true, "*": true, "identity": false, "br": false, "gzip;q=0": false, "*, gzip;q=0.0": false,
	} {
		request := Must(http.NewRequest(http.MethodGet, server.url+path, nil))
		request.Header.Set("Accept-Encoding", accepted)
		response, err := client.Do(request)
		OK(t, err)
		body := Must(io.ReadAll(response.Body))
		OK(t, response.Body.Close())
		Contains(t, strings.Join(response.Header.Values("Vary"), ","), "Accept-Encoding")
		Equal(t, "compressed for "+accepted, response.Header.Get("Content-Encoding") == "gzip", compressed)
		if compressed {
			body = Must(io.ReadAll(Must(gzip.NewReader(bytes.NewReader(body)))))
		}
		Equal(t, "bundle", string(body), string(plain))
	}
}

func TestAnExportServesReadersOfEveryEarlierCheckpoint(t *testing.T) {
	t.Parallel()
	sh := newShell(t)
	sh.write("rows.csv", manyRows(16, 1))
	sh.run(0, "trustlog import --data data rows.csv")
	sh.run(0, "trustlog export --data data export")
	Contains(t, string(sh.read("export/checkpoint")), "\n19\n")
	server := sh.serve()
	for size := 1; size <= 19; size++ {
		for _, level := range []string{"0", "entries"} {
			path := fmt.Sprintf("/tile/%s/000.p/%d", level, size)
			Equal(t, path, string(sh.read("export"+path)), string(server.get("/log"+path)))
		}
	}
}
