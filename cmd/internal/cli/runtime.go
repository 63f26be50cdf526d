package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// spareProcs are added to GOMAXPROCS. With them the goroutine that commits and the
// one that scores need not queue behind the requests that are waiting for them.
const spareProcs = 2

// tuneRuntime sets up the scheduler and the garbage collector, unless the
// environment has settings of its own for them.
func tuneRuntime() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + spareProcs)
	}
	if os.Getenv("GOGC") == "" {
		paceCollector()
	}
}

// DropSpareProcs takes spareProcs away again. It is for a node that shares a
// database, whose commits wait on the network and so hold no processor.
func DropSpareProcs() {
	if os.Getenv("GOMAXPROCS") == "" {
		runtime.SetDefaultGOMAXPROCS()
	}
}

// Between collections the heap may grow by usualPercent of what is live, within
// leastRoom and mostRoom. Go's default of 100% collects a small heap far too often, and
// doubles a large one.
const (
	leastRoom    = 64 << 20
	mostRoom     = 200 << 20
	usualPercent = 60

	leastPercent = 20   // keeps the collector's share of the time bounded, however large the heap
	mostPercent  = 1600 // a cap, since Go also scales its least heap of 4 MiB by the percentage
)

// paceCollector sets how far the heap may grow, and arranges to be called again
// after the next collection.
func paceCollector() {
	live := LiveHeap() + 1
	room := min(max(live*usualPercent/100, leastRoom), mostRoom)
	percent := min(max(100*room/live, leastPercent), mostPercent)
	debug.SetGCPercent(int(percent))

	// Nothing refers to this array, so the next collection runs its cleanup.
	runtime.AddCleanup(new([64]byte), func(struct{}) { paceCollector() }, struct{}{})
}

// LiveHeap returns how many bytes the last garbage collection found in use.
func LiveHeap() uint64 {
	samples := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(samples)
	return samples[0].Value.Uint64()
}
