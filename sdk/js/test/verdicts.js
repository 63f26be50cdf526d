// Prints the verdict on each case in a file, for e2e/verdicts_test.go.
import { readFileSync } from "node:fs";

import { verifyReceipt } from "trustlog";

for (const { Receipt, Policy } of JSON.parse(readFileSync(process.argv[2], "utf8"))) {
  const { verdict } = await verifyReceipt(Buffer.from(Receipt ?? "", "base64"), Policy);
  console.log(verdict);
}
