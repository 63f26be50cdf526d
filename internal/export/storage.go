package export

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
	"github.com/minio/minio-go/v7/pkg/signer"
)

// roleTimeout bounds a request for a role's keys.
const roleTimeout = 5 * time.Second

// Storage says how to reach S3-compatible storage. What it leaves out comes from the environment.
type Storage struct {
	// Endpoint is the URL of the storage, in place of Amazon's.
	Endpoint string

	// Role takes keys from the role of the instance, container or pod. Without it, no
	// metadata service is asked: keys come only from the operator.
	Role bool
}

func (s Storage) newClient() (*minio.Client, error) {
	server, err := url.Parse(cmp.Or(s.Endpoint, os.Getenv("AWS_ENDPOINT_URL_S3"), os.Getenv("AWS_ENDPOINT_URL"), "https://s3.amazonaws.com"))
	if err != nil || server.Host == "" || server.User != nil || server.RawQuery != "" || (server.Scheme != "http" && server.Scheme != "https") {
		return nil, errors.New("the S3 endpoint must be a URL like https://s3.example.com")
	}
	options := &minio.Options{
		Creds:      s.credentials(),
		Secure:     server.Scheme == "https",
		Region:     cmp.Or(os.Getenv("AWS_REGION"), os.Getenv("AWS_DEFAULT_REGION")),
		MaxRetries: 3,
	}
	if prefix := strings.TrimRight(server.Path, "/"); prefix != "" {
		inner, err := minio.DefaultTransport(options.Secure)
		if err != nil {
			return nil, fmt.Errorf("setting up the S3 client: %w", err)
		}
		options.Transport = underPath{prefix: prefix, keys: options.Creds, inner: inner}
		options.BucketLookup = minio.BucketLookupPath
	}
	client, err := minio.New(server.Host, options)
	if err != nil {
		return nil, fmt.Errorf("setting up the S3 client: %w", err)
	}
	return client, nil
}

func (s Storage) credentials() *credentials.Credentials {
	if !s.Role {
		return credentials.NewChainCredentials([]credentials.Provider{new(credentials.EnvAWS), new(credentials.FileAWSCredentials)})
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	role := &credentials.IAM{Client: &http.Client{Transport: transport, Timeout: roleTimeout}}
	// The library picks the kind of role by the same variables, but has one endpoint for all kinds.
	switch {
	case os.Getenv("AWS_WEB_IDENTITY_TOKEN_FILE") != "":
		role.Endpoint = os.Getenv("AWS_ENDPOINT_URL_STS")
	case os.Getenv("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") != "", os.Getenv("AWS_CONTAINER_CREDENTIALS_FULL_URI") != "":
		transport.Proxy = nil
	default:
		role.Endpoint = strings.TrimRight(os.Getenv("AWS_EC2_METADATA_SERVICE_ENDPOINT"), "/")
		transport.Proxy = nil // a proxy would answer with its own machine's role
	}
	return credentials.New(roleKeys{role})
}

// roleKeys says of a failure that it was the role's, and not the bucket's.
type roleKeys struct{ *credentials.IAM }

func (r roleKeys) RetrieveWithCredContext(cc *credentials.CredContext) (credentials.Value, error) {
	keys, err := r.IAM.RetrieveWithCredContext(cc)
	if err != nil {
		return credentials.Value{}, fmt.Errorf("getting keys for this machine's role: %w", err)
	}
	return keys, nil
}

// underPath is the transport to an endpoint with a path, which the client library cannot
// take. The signature covers the path, so each request is signed again.
type underPath struct {
	prefix string
	keys   *credentials.Credentials
	inner  http.RoundTripper
}

var signedRegion = regexp.MustCompile(`/\d{8}/([^/]*)/s3/aws4_request,`)

func (u underPath) RoundTrip(request *http.Request) (*http.Response, error) {
	moved := request.Clone(request.Context())
	moved.URL.Path = u.prefix + request.URL.Path
	moved.URL.RawPath = s3utils.EncodePath(moved.URL.Path)
	region := signedRegion.FindStringSubmatch(request.Header.Get("Authorization"))
	if region == nil {
		return u.inner.RoundTrip(moved) // there are no keys
	}
	keys, err := u.keys.GetWithContext(nil)
	if err != nil {
		return nil, err
	}
	return u.inner.RoundTrip(signer.SignV4(*moved, keys.AccessKeyID, keys.SecretAccessKey, keys.SessionToken, region[1]))
}
