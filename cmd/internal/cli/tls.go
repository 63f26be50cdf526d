package cli

import (
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"sync"
	"time"
)

// A keyPair is a certificate that follows its files.
type keyPair struct {
	certificateFile, keyFile string

	mu       sync.Mutex
	loaded   *tls.Certificate
	modified time.Time
}

// config returns nil if no files were named.
func (p *keyPair) config() (*tls.Config, error) {
	if p.certificateFile == "" && p.keyFile == "" {
		return nil, nil
	} else if p.certificateFile == "" || p.keyFile == "" {
		return nil, errors.New("--tls-cert and --tls-key go together")
	}
	if _, err := p.current(nil); err != nil {
		return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
	}
	return &tls.Config{GetCertificate: p.current}, nil
}

// current keeps the last good pair while a renewal has written only one file.
func (p *keyPair) current(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	info, err := os.Stat(p.certificateFile)
	if err == nil && (p.loaded == nil || !info.ModTime().Equal(p.modified)) {
		var pair tls.Certificate
		if pair, err = tls.LoadX509KeyPair(p.certificateFile, p.keyFile); err == nil {
			p.loaded, p.modified = &pair, info.ModTime()
		}
	}
	if p.loaded == nil {
		return nil, err
	}
	return p.loaded, nil
}
