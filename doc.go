// Package trustlog is the root of a transparency log for what AI agents do. It
// has no code: to check receipts and logs from Go, import
// [github.com/trustlog/trustlog/verifier].
package trustlog
