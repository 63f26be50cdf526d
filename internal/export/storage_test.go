package export_test

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"regexp"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/trustlog/trustlog/internal/export"
	. "github.com/trustlog/trustlog/internal/testkit"
	"github.com/trustlog/trustlog/log"
)

// These tests set variables, so none is parallel.

func standIn(t *testing.T, serve http.HandlerFunc) string {
	server := httptest.NewServer(serve)
	t.Cleanup(server.Close)
	return server.URL
}

// isolate hides the machine's own keys, and leaves no way to a metadata service but the one given.
func isolate(t *testing.T, metadata string) {
	for name := range strings.FieldsSeq(`AWS_ACCESS_KEY_ID AWS_ACCESS_KEY AWS_SECRET_ACCESS_KEY AWS_SECRET_KEY AWS_SESSION_TOKEN
		AWS_WEB_IDENTITY_TOKEN_FILE AWS_CONTAINER_CREDENTIALS_RELATIVE_URI AWS_CONTAINER_CREDENTIALS_FULL_URI
		AWS_CONTAINER_AUTHORIZATION_TOKEN AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE`) {
		t.Setenv(name, "")
	}
	t.Setenv("HOME", t.TempDir())
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", filepath.Join(t.TempDir(), "none"))
	t.Setenv("AWS_CONFIG_FILE", filepath.Join(t.TempDir(), "none"))
	t.Setenv("AWS_REGION", "eu-west-1")
	t.Setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", metadata)
	t.Setenv("AWS_ENDPOINT_URL_STS", metadata)
}

func refuse(w http.ResponseWriter, status int, code, message string) {
	w.WriteHeader(status)
	fmt.Fprintf(w, "<Error><Code>%s</Code><Message>%s</Message></Error>", code, message)
}

func readCheckpoint(t *testing.T, storage export.Storage) error {
	_, _, err := Must(export.Parse("s3://logs/p", storage)).Checkpoint(t.Context())
	return err
}

func TestARefusalNamesThePermissionsThatAWriterNeeds(t *testing.T) {
	isolate(t, standIn(t, http.NotFound))
	// This is Amazon's answer for a missing key, to a caller who may not list the bucket.
	storage := export.Storage{Endpoint: standIn(t, func(w http.ResponseWriter, _ *http.Request) {
		refuse(w, http.StatusForbidden, "AccessDenied", "Access Denied")
	})}
	bucket := Must(export.Parse("s3://logs/p", storage))
	tile := log.Tile{Width: log.TileWidth}
	for _, err := range []error{readCheckpoint(t, storage), bucket.WriteTile(t.Context(), tile, nil), bucket.DropPartials(t.Context(), tile)} {
		Fails(t, err, "Access Denied", "s3:ListBucket", "s3:GetObject", "s3:PutObject", "s3:DeleteObject")
	}
}

func TestAnEndpointKeepsItsPath(t *testing.T) {
	isolate(t, standIn(t, http.NotFound))
	endpoint := standIn(t, func(w http.ResponseWriter, r *http.Request) {
		Equal(t, "path", r.URL.Path, "/storage/v1/s3/logs/p/checkpoint")
		refuse(w, http.StatusNotFound, "NoSuchKey", "")
	})
	OK(t, readCheckpoint(t, export.Storage{Endpoint: endpoint + "/storage/v1/s3/"}))
	_, err := export.Parse("s3://logs/p", export.Storage{Endpoint: endpoint + "?token=1"})
	Fails(t, err, "must be a URL like")
}

// roleService hands out keys that have expired already, as an instance's, a container's and STS do.
func roleService(issued *atomic.Int64) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		expiry := time.Now().Add(-time.Minute).UTC().Format(time.RFC3339)
		const roles = "/latest/meta-data/iam/security-credentials/"
		hasToken := r.Header.Get("X-Aws-Ec2-Metadata-Token") == "session"
		switch {
		case r.Method == http.MethodPut && r.URL.Path == "/latest/api/token":
			fmt.Fprint(w, "session")
		case hasToken && r.URL.Path == roles:
			fmt.Fprint(w, "writer")
		case hasToken && r.URL.Path == roles+"writer", r.URL.Path == "/container" && r.Header.Get("Authorization") == "identity":
			fmt.Fprintf(w, `{"Code": "Success", "AccessKeyId": "key%d", "SecretAccessKey": "s", "Token": "t", "Expiration": %q}`, issued.Add(1), expiry)
		case r.PostFormValue("WebIdentityToken") == "identity":
			fmt.Fprintf(w, `<AssumeRoleWithWebIdentityResponse xmlns="https://sts.amazonaws.com/doc/2011-06-15/"><AssumeRoleWithWebIdentityResult>
				<Credentials><AccessKeyId>key%d</AccessKeyId><SecretAccessKey>s</SecretAccessKey><SessionToken>t</SessionToken><Expiration>%s</Expiration></Credentials>
				</AssumeRoleWithWebIdentityResult></AssumeRoleWithWebIdentityResponse>`, issued.Add(1), expiry)
		default:
			w.WriteHeader(http.StatusUnauthorized)
		}
	}
}

var signingKey = regexp.MustCompile(`Credential=(\w+)/`)

func TestARoleIsUsedOnlyOnRequestAndItsKeysAreRenewed(t *testing.T) {
	token := filepath.Join(Files{"token": []byte("identity")}.Write(t.TempDir()), "token")
	for _, kind := range []string{"instance", "container", "pod"} {
		t.Run(kind, func(t *testing.T) {
			var issued atomic.Int64
			service := standIn(t, roleService(&issued))
			isolate(t, service)
			switch kind {
			case "container":
				t.Setenv("AWS_CONTAINER_CREDENTIALS_FULL_URI", service+"/container")
				t.Setenv("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE", token)
			case "pod":
				t.Setenv("AWS_WEB_IDENTITY_TOKEN_FILE", token)
			}
			storage := export.Storage{Endpoint: standIn(t, func(w http.ResponseWriter, r *http.Request) {
				key := signingKey.FindStringSubmatch(r.Header.Get("Authorization"))
				if key == nil || key[1] != fmt.Sprint("key", issued.Load()) || r.Header.Get("X-Amz-Security-Token") != "t" {
					refuse(w, http.StatusForbidden, "AccessDenied", "Access Denied")
					return
				}
				refuse(w, http.StatusNotFound, "NoSuchKey", "")
			})}
			Fails(t, readCheckpoint(t, storage), "Access Denied")
			Equal(t, "keys issued unasked", issued.Load(), 0)

			storage.Role = true
			bucket := Must(export.Parse("s3://logs/p", storage))
			for range 2 {
				before := issued.Load()
				_, _, err := bucket.Checkpoint(t.Context())
				OK(t, err)
				Equal(t, "expired keys are renewed", issued.Load() > before, true)
			}
		})
	}
}

func TestAMachineWithNoRoleSaysSo(t *testing.T) {
	nothing := standIn(t, http.NotFound)
	isolate(t, nothing)
	Fails(t, readCheckpoint(t, export.Storage{Endpoint: nothing, Role: true}), "this machine's role", "404")
}
