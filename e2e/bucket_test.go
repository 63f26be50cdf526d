package e2e

import (
	"bytes"
	"fmt"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os/exec"
	"strings"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	tessera "github.com/transparency-dev/tessera/client"

	"github.com/trustlog/trustlog/internal/export"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/internal/testkit/postgres"
	"github.com/trustlog/trustlog/internal/testkit/reference"
	"github.com/trustlog/trustlog/log"
)

const bucketUsers = `{"identities": [
	{"name": "anonymous", "actions": ["Read"]},
	{"name": "operator", "actions": ["Admin", "Read", "Write", "List"], "credentials": [{"accessKey": "operator", "secretKey": "not a secret"}]}]}`

// startSeaweedFS returns the URL of storage with the bucket "logs", which anyone may read.
func startSeaweedFS(t *testing.T) string {
	if _, err := exec.LookPath("weed"); err != nil {
		reference.Skip(t, "SeaweedFS's weed is not installed")
	}
	dir, s3 := Files{"users.json": []byte(bucketUsers)}.Write(t.TempDir()), FreeAddress()
	port := func(address string) string { return address[strings.LastIndex(address, ":")+1:] }
	args := []string{
		"-logtostderr", "server", "-dir=.", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.raftHashicorp", "-master.volumeSizeLimitMB=16",
		"-volume.max=64", "-volume.minFreeSpace=0", "-s3", "-s3.config=users.json", "-s3.port=" + port(s3), "-s3.port.iceberg=0",
	}
	for _, name := range []string{"master.port", "master.port.grpc", "volume.port", "volume.port.grpc", "filer.port", "filer.port.grpc", "s3.port.grpc"} {
		args = append(args, "-"+name+"="+port(FreeAddress()))
	}
	var output bytes.Buffer
	weed := exec.Command("weed", args...)
	weed.Dir, weed.Stderr = dir, &output
	OK(t, weed.Start())
	t.Cleanup(func() {
		if (&server{Cmd: weed}).kill(); t.Failed() {
			t.Log(output.String()[max(output.Len()-3000, 0):])
		}
	})
	storage := Must(minio.New(s3, &minio.Options{Creds: credentials.NewEnvAWS(), MaxRetries: 1}))
	Eventually(t, "the bucket is made", func() bool { return storage.MakeBucket(t.Context(), "logs", minio.MakeBucketOptions{}) == nil })
	return "http://" + s3
}

func TestAuditorsNeedOnlyTheBucket(t *testing.T) {
	t.Parallel()
	endpoint, sh := startSeaweedFS(t), newShell(t)
	bucket := &server{t: t, url: endpoint + "/logs/a/b"}
	published := func(size int) {
		Eventually(t, fmt.Sprint(size, " entries are published"), func() bool {
			signed, _ := bucket.try("GET", "/checkpoint", nil)
			checkpoint, _ := log.PeekCheckpoint(signed)
			return checkpoint.Size == uint64(size)
		})
		audited, _ := sh.audit(bucket.url)
		Equal(t, "entries audited", audited, size)
	}
	sh.run(0, "trustlog init --data data --postgres", postgres.Start(t).URL())
	nodes, _ := sh.nodes(2, "--publish", "s3://logs/a/b/", "--s3-endpoint", endpoint)
	for _, size := range []int{255, 700} {
		sh.write("rows.csv", manyRows(size-3, 1))
		sh.run(0, "trustlog import --data node-1 rows.csv")
		published(size)
	}
	sh.write("early", bucket.get("/checkpoint"))

	// One who read the checkpoint before the other node took over cannot put it back.
	early, replace, err := Must(export.Parse("s3://logs/a/b", export.Storage{Endpoint: endpoint})).Checkpoint(t.Context())
	OK(t, err)
	nodes[0].stop()
	sh.write("rows.csv", manyRows(1000, 1))
	sh.run(0, "trustlog import --data node-1 rows.csv")
	published(1003)
	nodes[1].register("just before the stop")
	nodes[1].stop()
	published(1004)
	Fails(t, replace(early), "condition")
	_, err = bucket.try("GET", "/tile/0/000.p/255", nil)
	Fails(t, err, "404")

	sh.run(0, "trustlog-verify audit --policy data/policy --checkpoint early", bucket.url)
	OK(t, check(t, sh.read("data/policy"), Must(tessera.NewHTTPFetcher(Must(url.Parse(bucket.url+"/")), client))))
	sh.run(0, "trustlog init --data other")
	Contains(t, sh.run(1, "trustlog export --data other s3://logs/a/b --s3-endpoint", endpoint), "does not extend")
	Contains(t, sh.run(1, "trustlog export --data other s3://missing --s3-endpoint", endpoint), "s3://missing/checkpoint", "bucket")

	// SeaweedFS checks the signature of the whole path, if a proxy says what it has stripped.
	stripping := http.StripPrefix("/storage/v1/s3", httputil.NewSingleHostReverseProxy(Must(url.Parse(endpoint))))
	underPath := newFront(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		r.Header.Set("X-Forwarded-Prefix", "/storage/v1/s3")
		stripping.ServeHTTP(w, r)
	}))
	sh.run(0, "trustlog export --data other s3://logs/other --s3-endpoint", underPath.url+"/storage/v1/s3")
	sh.run(0, "trustlog-verify audit --policy other/policy", endpoint+"/logs/other")
}
