"""Prints what is found in each case of a file, for e2e/verdicts_test.go."""

import base64
import json
import sys
from pathlib import Path

import trustlog

for case in json.loads(Path(sys.argv[1]).read_bytes()):
    receipt = base64.b64decode(case["Receipt"] or "")
    policy = base64.b64decode(case["Policy"] or "")
    try:
        proof = trustlog.verify_receipt(receipt, policy)
    except trustlog.ReceiptError as error:
        found = {"verdict": error.verdict, "reason": error.reason, "unproved": [], "signed_only": [], "payload": None}
    else:
        found = {"verdict": "valid", "unproved": proof.unproved, "signed_only": proof.signed_only}
        found["payload"] = proof.payload
        if d := proof.disclosure:
            found["disclosed"] = [d.complete, d.fields, d.hidden, d.step_count or 0, list(d.steps.items())]
    print(json.dumps(found))
