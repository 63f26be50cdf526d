"""e2e/disclosure_test.go runs this as e2e/sdks_test.go runs test_client.py."""

import asyncio
import os
import unittest

from test_client import POLICY, PROXY, SERVER, Agent

from trustlog import APIError, AsyncClient, Client, ReceiptError, verify_receipt


class DisclosureTest(unittest.TestCase):
    def test_a_step_of_a_signed_trace_is_disclosed_proved_and_held_to_what_was_asked(self):
        agent = Agent(signing_key=os.urandom(32))
        client = agent.client
        client.enrol_key()
        calls = [{"name": "db_query"}, {"name": "F\u0130LE_WRITE", "input": {"path": "a.txt", "share": 1.0}}]
        trace_hash = client.verify("success", "Saved it", output_summary="Done", tool_calls=calls)["trace_hash"]

        receipt = client.disclose(trace_hash, "tool_calls.1", "output_summary")
        shown = receipt.proof.disclosure
        self.assertEqual((shown.complete, shown.fields, shown.step_count), (False, {"output_summary": "Done"}, 2))
        self.assertEqual(shown.steps, {1: calls[1]})
        self.assertEqual(verify_receipt(receipt, POLICY), receipt.proof)
        with self.assertRaisesRegex(ReceiptError, "^false"):
            verify_receipt(receipt.file.replace(b"a.txt", b"b.txt"), POLICY)
        whole = asyncio.run(AsyncClient(agent.key, agent.id, SERVER, policy=POLICY).disclose(trace_hash, "all"))
        self.assertTrue(whole.proof.disclosure.complete)

        with self.assertRaisesRegex(ValueError, "name the parts"):
            client.disclose(trace_hash)
        with self.assertRaisesRegex(APIError, "400"):
            client.disclose(trace_hash, "tool_calls.2")
        for way, error in {
            "edited": "^false",
            "undisclosed": "^could not check.*disclosed nothing",
            "narrowed": "^could not check.*does not show tool_calls",
        }.items():
            with self.assertRaisesRegex(ReceiptError, error):
                Client(agent.key, agent.id, f"{PROXY}/{way}", policy=POLICY).disclose(trace_hash, "tool_calls")
