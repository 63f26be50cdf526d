package logapi

import (
	"bytes"
	"net/http"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
)

// acceptsGzip reads Accept-Encoding as RFC 9110 §12.5.3 does: a coding that is named
// overrules "*", and a weight of zero refuses.
func acceptsGzip(header http.Header) bool {
	acceptsAny := false
	for item := range strings.SplitSeq(strings.ToLower(strings.Join(header.Values("Accept-Encoding"), ",")), ",") {
		coding, parameter, _ := strings.Cut(item, ";")
		switch strings.TrimSpace(coding) {
		case "gzip", "x-gzip":
			return hasWeight(parameter)
		case "*":
			acceptsAny = hasWeight(parameter)
		}
	}
	return acceptsAny
}

func hasWeight(parameter string) bool {
	text, given := strings.CutPrefix(strings.TrimSpace(parameter), "q=")
	if !given {
		return true
	}
	weight, err := strconv.ParseFloat(text, 64)
	return err == nil && weight > 0
}

// A compressor's tables are far larger than a bundle, so they are reused. This one
// takes a fraction of the standard library's time, and Pebble needs its module anyway.
var compressors = sync.Pool{New: func() any {
	compressor, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed) // the level is valid
	return compressor
}}

func compress(data []byte) ([]byte, error) {
	compressor := compressors.Get().(*gzip.Writer)
	defer compressors.Put(compressor)
	packed := bytes.NewBuffer(make([]byte, 0, len(data)))
	compressor.Reset(packed)
	if _, err := compressor.Write(data); err != nil {
		return nil, err
	}
	if err := compressor.Close(); err != nil {
		return nil, err
	}
	return packed.Bytes(), nil
}
