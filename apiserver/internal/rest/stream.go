package rest

import (
	"bufio"
	"fmt"
	"net/http"
	"time"

	"github.com/trustlog/trustlog/log/entry"
)

// maxStall is how long the reader of a stream may take over one item. The whole
// reply may take any time.
const maxStall = time.Minute

// Streamed is an object, which must not be empty, with one more member: an array of
// any length, called Name. Each calls emit for every item of the array.
type Streamed[Item any] struct {
	Object any
	Name   string
	Each   func(emit func(Item) error) error
}

// Stream sends what a [Streamed] would hold. The items go one to a line, and text is
// sent as by [Exact].
func Stream[Item any](w http.ResponseWriter, contentType string, object any, name string, each func(emit func(Item) error) error) error {
	w.Header().Set("Content-Type", contentType)
	out := bufio.NewWriter(w)
	if err := (Streamed[Item]{Object: object, Name: name, Each: each}).write(w, out); err != nil {
		return Abort(err)
	}
	return Abort(out.Flush())
}

// StreamAll sends an object whose one member, called name, is an array of objects.
func StreamAll[Item any](w http.ResponseWriter, name string, objects []Streamed[Item]) error {
	w.Header().Set("Content-Type", "application/json")
	out := bufio.NewWriter(w)
	fmt.Fprintf(out, "{%q:[\n", name)
	for i, object := range objects {
		if i > 0 {
			fmt.Fprint(out, ",")
		}
		if err := object.write(w, out); err != nil {
			return Abort(err)
		}
	}
	fmt.Fprint(out, "]}\n")
	return Abort(out.Flush())
}

// write writes to out, which buffers w. That keeps its first error, so not every write
// needs a check.
func (s Streamed[Item]) write(w http.ResponseWriter, out *bufio.Writer) error {
	whole, err := entry.CanonicalJSON(s.Object)
	if err != nil {
		return err
	}
	unclosed := whole[:len(whole)-1]
	fmt.Fprintf(out, "%s,%q:[", unclosed, s.Name)
	separator := ""
	emit := func(item Item) error {
		line, err := entry.CanonicalJSON(item)
		if err != nil {
			return err
		}
		_ = http.NewResponseController(w).SetWriteDeadline(time.Now().Add(maxStall))
		_, err = fmt.Fprintf(out, "%s\n%s", separator, line)
		separator = ","
		return err
	}
	if err := s.Each(emit); err != nil {
		return err
	}
	fmt.Fprint(out, "\n]}\n")
	return nil
}
