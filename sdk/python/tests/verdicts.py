"""Prints the verdict on each case in a file, for e2e/verdicts_test.go."""

import base64
import json
import sys
from pathlib import Path

import trustlog

for case in json.loads(Path(sys.argv[1]).read_bytes()):
    try:
        trustlog.verify_receipt(base64.b64decode(case["Receipt"] or ""), case["Policy"])
        print("valid")
    except trustlog.ReceiptError as error:
        print(error.verdict)
