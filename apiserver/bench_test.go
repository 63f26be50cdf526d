package apiserver

import (
	"net/http"
	"runtime"
	"testing"

	. "github.com/trustlog/trustlog/internal/testkit"
)

// BenchmarkSubmit runs client and server in one process, for profiling. The
// figures in the docs come from e2e.
func BenchmarkSubmit(b *testing.B) {
	a := newServer(b).register("Coder")
	a.Client().Transport.(*http.Transport).MaxIdleConnsPerHost = 64
	trace := string(JSON(a.trace()))
	b.SetParallelism(64 / runtime.GOMAXPROCS(0))
	b.ReportAllocs()
	b.ResetTimer()
	b.RunParallel(func(pb *testing.PB) {
		for pb.Next() {
			a.send("/api/v1/verify", trace).is(200)
		}
	})
}
