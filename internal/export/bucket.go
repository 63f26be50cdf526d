package export

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/s3utils"

	"github.com/trustlog/trustlog/internal/durable"
	"github.com/trustlog/trustlog/log"
	"github.com/trustlog/trustlog/verifier"
)

const requestTimeout = time.Minute

// A Bucket is a [Destination] in S3-compatible storage. Its checkpoint is replaced
// only if it is still the one that was read, so no late writer can move it back.
type Bucket struct {
	client       minio.Core
	name, prefix string
}

// Parse returns the bucket of an s3:// URL, or else the folder of a path.
func Parse(target string, storage Storage) (Destination, error) {
	location, isBucket := strings.CutPrefix(target, "s3://")
	if !isBucket {
		if strings.Contains(target, "://") {
			return nil, errors.New("want a folder, or a URL like s3://bucket/prefix")
		}
		return NewFolder(durable.OS, target), nil
	}
	name, prefix, _ := strings.Cut(location, "/")
	if s3utils.CheckValidBucketName(name) != nil {
		return nil, errors.New("want a URL like s3://bucket/prefix, with credentials in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY")
	}
	client, err := storage.newClient()
	if err != nil {
		return nil, err
	}
	return &Bucket{client: minio.Core{Client: client}, name: name, prefix: strings.Trim(prefix, "/")}, nil
}

func (b *Bucket) String() string { return "s3://" + path.Join(b.name, b.prefix) }

// Checkpoint implements [Destination].
func (b *Bucket) Checkpoint(ctx context.Context) ([]byte, func([]byte) error, error) {
	options := minio.PutObjectOptions{ContentType: "text/plain; charset=utf-8", CacheControl: "no-cache"}
	signed, etag, err := b.get(ctx, "checkpoint")
	switch {
	case err == nil:
		options.SetMatchETag(etag)
	case minio.ToErrorResponse(err).Code == minio.NoSuchKey:
		options.SetMatchETagExcept("*") // only if there is still none
	default:
		return nil, nil, fmt.Errorf("reading %v/checkpoint: %w", b, explain(err))
	}
	replace := func(newer []byte) error { return b.put(ctx, "checkpoint", newer, options) }
	return signed, replace, nil
}

// WriteTile implements [Destination].
func (b *Bucket) WriteTile(ctx context.Context, t log.Tile, data []byte) error {
	options := minio.PutObjectOptions{
		ContentType:  "application/octet-stream",
		CacheControl: "public, max-age=31536000, immutable",
	}
	return b.put(ctx, t.Path(), data, options)
}

// DropPartials implements [Destination].
func (b *Bucket) DropPartials(ctx context.Context, t log.Tile) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	partials := minio.ListObjectsOptions{Prefix: path.Join(b.prefix, t.Path()) + ".p/"}
	for object := range b.client.ListObjectsIter(ctx, b.name, partials) {
		if object.Err != nil {
			return fmt.Errorf("listing the partial tiles of %v/%s: %w", b, t.Path(), explain(object.Err))
		}
		if err := b.client.RemoveObject(ctx, b.name, object.Key, minio.RemoveObjectOptions{}); err != nil {
			return fmt.Errorf("removing s3://%s/%s: %w", b.name, object.Key, explain(err))
		}
	}
	return nil
}

// explain adds what a writer needs to a refusal. Amazon also answers so for a missing
// file, if the caller may not list the bucket. To take that for an empty bucket could
// overwrite another log's tiles.
func explain(err error) error {
	if minio.ToErrorResponse(err).Code != minio.AccessDenied {
		return err
	}
	return fmt.Errorf("%w (the writer needs keys with s3:ListBucket on the bucket, and s3:GetObject, s3:PutObject and s3:DeleteObject on the prefix)", err)
}

func (b *Bucket) get(ctx context.Context, name string) (data []byte, etag string, err error) {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	body, info, _, err := b.client.GetObject(ctx, b.name, path.Join(b.prefix, name), minio.GetObjectOptions{})
	if err != nil {
		return nil, "", err
	}
	defer body.Close()
	data, err = io.ReadAll(io.LimitReader(body, verifier.MaxFileSize))
	if err != nil {
		return nil, "", err
	}
	return data, info.ETag, nil
}

func (b *Bucket) put(ctx context.Context, name string, data []byte, options minio.PutObjectOptions) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	// Send the object in one plain request, which the storage checks by its MD5.
	options.SendContentMd5 = true
	options.DisableContentSha256 = true
	options.DisableMultipart = true
	_, err := b.client.Client.PutObject(ctx, b.name, path.Join(b.prefix, name), bytes.NewReader(data), int64(len(data)), options)
	if err != nil {
		return fmt.Errorf("writing %v/%s: %w", b, name, explain(err))
	}
	return nil
}
