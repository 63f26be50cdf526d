package verifier_test

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/trustlog/trustlog/verifier"
)

func Example() {
	policyFile, _ := os.ReadFile("../testdata/golden/policy")
	policy, err := verifier.ParsePolicy(policyFile)
	if err != nil {
		panic(err)
	}
	v := &verifier.Verifier{Policy: policy}

	for _, name := range []string{"as-issued.json", "edited-copy.json"} {
		file, _ := os.ReadFile("../testdata/golden/receipts/" + name)
		switch receipt, err := v.Receipt(file); {
		case err == nil:
			fmt.Println("entry", receipt.Index, "is a", receipt.Trace.Status)
		case errors.Is(err, verifier.ErrFalse):
			fmt.Println("false:", err)
		default:
			fmt.Println("could not check:", err)
		}
	}

	source, _ := verifier.NewSource("../testdata/golden/log") // or a URL
	audit, err := v.Audit(context.Background(), source, verifier.AuditOptions{})
	if err != nil {
		panic(err)
	}
	fmt.Println("audited", audit.Checkpoint.Size, "entries")

	// Output:
	// entry 5 is a failure
	// false: unsigned copies: "status" is "success", but should be "failure"
	// audited 12 entries
}
