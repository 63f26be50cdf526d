// Prints what is found in each case of a file, for e2e/verdicts_test.go.
import { readFileSync } from "node:fs";

import { canonicalJSON, verifyReceipt } from "trustlog";
import { checkReceipt } from "trustlog/proof";

const [cases, way] = process.argv.slice(2);
const check = way === "browser" ? checkReceipt : verifyReceipt;

for (const { Receipt, Policy } of JSON.parse(readFileSync(cases, "utf8"))) {
  const result = await check(Buffer.from(Receipt ?? "", "base64"), Buffer.from(Policy ?? "", "base64"));
  const { verdict, reason, unproved = [], signedOnly = [], payload = null, disclosure: d } = result;
  const disclosed = d ? [d.complete, d.fields, d.hidden, d.stepCount ?? 0, d.steps.map((step) => [step.position, step.call])] : null;
  console.log(canonicalJSON({ verdict, reason, unproved, signed_only: signedOnly, payload, disclosed }));
}
