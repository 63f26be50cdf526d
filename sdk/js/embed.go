// Package js holds the part of the JavaScript SDK that a server gives to browsers.
package js

import (
	"embed"
	"regexp"
	"strings"
	"sync"
)

//go:embed src/proof.js src/proof/*.js
var sources embed.FS

// modules are the checker's, each after those that it imports. They are joined
// into one scope, so no two may declare the same name, and none renames an import.
var modules = []string{
	"proof/disproof.js", "proof/bytes.js", "proof/text.js", "proof/json.js", "proof/reading.js",
	"proof/copies.js", "proof/spelling.js", "proof/policy.js", "proof/checkpoint.js", "proof/inclusion.js",
	"proof/leaf.js", "proof/certificate.js", "proof/risks.js", "proof/parts.js", "proof/disclosure.js",
	"proof/receipt.js", "proof.js",
}

var (
	importStatement = regexp.MustCompile(`(?m)^import [^;]*;\r?\n`)
	exportKeyword   = regexp.MustCompile(`(?m)^export (async|class|const|function) `)
)

var proofChecker = sync.OnceValue(func() string {
	var joined strings.Builder
	for _, name := range modules {
		source, err := sources.ReadFile("src/" + name)
		if err != nil {
			panic(err) // the list is wrong
		}
		source = importStatement.ReplaceAll(source, nil)
		source = exportKeyword.ReplaceAll(source, []byte("$1 "))
		joined.WriteString("// ---- " + name + "\n" + string(source) + "\n")
	}
	return joined.String()
})

// ProofChecker returns an ES module, with no imports, that checks receipts.
func ProofChecker() string { return proofChecker() }
