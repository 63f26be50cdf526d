// Package js holds the part of the JavaScript SDK that a server gives to browsers.
package js

import _ "embed"

//go:embed src/proof.js
var proofChecker string

// ProofChecker returns an ES module, with no imports, that checks receipts.
func ProofChecker() string { return proofChecker }
