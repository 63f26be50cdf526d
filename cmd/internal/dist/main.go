// Command dist builds release archives, and their checksums, in the folder that it
// is given. Further arguments, like linux/arm64, choose among the platforms.
//
// The same commit and the same Go give the same bytes, on any machine.
package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"crypto/sha256"
	"debug/buildinfo"
	"errors"
	"fmt"
	"io/fs"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

var (
	platforms = []string{"linux/amd64", "linux/arm64", "darwin/amd64", "darwin/arm64", "windows/amd64"}

	// papers are what the README's steps need, beside bin/.
	papers = []string{"README.md", "docs/*", "testdata/sample-traces.csv"}

	// epoch dates every file. Zip can say nothing earlier.
	epoch = time.Date(1980, 1, 1, 0, 0, 0, 0, time.UTC)
)

type file struct {
	name string
	mode fs.FileMode
	data []byte
}

func main() {
	log.SetFlags(0)
	if len(os.Args) < 2 {
		log.Fatal("usage: dist DIR [OS/ARCH…]")
	} else if len(os.Args) > 2 {
		platforms = os.Args[2:]
	}
	if err := release(os.Args[1]); err != nil {
		log.Fatal(err)
	}
}

func release(dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	var sums []byte
	for _, platform := range platforms {
		name, archive, err := pack(platform)
		if err == nil {
			err = os.WriteFile(filepath.Join(dir, name), archive, 0o644)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		sums = fmt.Appendf(sums, "%x  %s\n", sha256.Sum256(archive), name)
		fmt.Println(filepath.Join(dir, name))
	}
	return os.WriteFile(filepath.Join(dir, "SHA256SUMS"), sums, 0o644)
}

func pack(platform string) (name string, archive []byte, err error) {
	system, architecture, _ := strings.Cut(platform, "/")
	programs, err := build(system, architecture)
	if err != nil {
		return "", nil, err
	}
	info, err := buildinfo.Read(bytes.NewReader(programs[0].data))
	if err != nil {
		return "", nil, err
	}
	others, err := read(os.DirFS("."), 0o644, papers...)
	if err != nil {
		return "", nil, err
	}
	name = strings.Join([]string{"trustlog", strings.Trim(info.Main.Version, "()"), system, architecture}, "_")
	if system == "windows" {
		archive, err = zipped(name, append(programs, others...))
		return name + ".zip", archive, err
	}
	archive, err = tarred(name, append(programs, others...))
	return name + ".tar.gz", archive, err
}

func build(system, architecture string) ([]file, error) {
	dir, err := os.MkdirTemp("", "trustlog-dist-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	cmd := exec.Command("go", "build", "-trimpath", "-ldflags=-s -w", "-o", filepath.Join(dir, "bin")+string(filepath.Separator),
		"./cmd/trustlog", "./cmd/trustlog-verify", "./cmd/trustlog-witness")
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+system, "GOARCH="+architecture, "GOAMD64=v1", "GOARM64=v8.0", "GOFLAGS=-mod=readonly")
	if cmd.Stderr = os.Stderr; cmd.Run() != nil {
		return nil, errors.New("the build failed")
	}
	return read(os.DirFS(dir), 0o755, "bin/*")
}

func read(folder fs.FS, mode fs.FileMode, patterns ...string) (files []file, _ error) {
	for _, pattern := range patterns {
		names, _ := fs.Glob(folder, pattern) // in order
		for _, name := range names {
			data, err := fs.ReadFile(folder, name)
			if err != nil {
				return nil, err
			}
			files = append(files, file{name, mode, data})
		}
	}
	return files, nil
}

func tarred(folder string, files []file) ([]byte, error) {
	var out bytes.Buffer
	compressed := gzip.NewWriter(&out)
	archive := tar.NewWriter(compressed)
	for _, f := range files {
		if err := archive.WriteHeader(&tar.Header{Name: folder + "/" + f.name, Mode: int64(f.mode), Size: int64(len(f.data)), ModTime: epoch}); err != nil {
			return nil, err
		} else if _, err := archive.Write(f.data); err != nil {
			return nil, err
		}
	}
	err := errors.Join(archive.Close(), compressed.Close())
	return out.Bytes(), err
}

func zipped(folder string, files []file) ([]byte, error) {
	var out bytes.Buffer
	archive := zip.NewWriter(&out)
	for _, f := range files {
		header := &zip.FileHeader{Name: folder + "/" + f.name, Method: zip.Deflate, Modified: epoch}
		header.SetMode(f.mode)
		if w, err := archive.CreateHeader(header); err != nil {
			return nil, err
		} else if _, err := w.Write(f.data); err != nil {
			return nil, err
		}
	}
	err := archive.Close()
	return out.Bytes(), err
}
