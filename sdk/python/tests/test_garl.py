"""Calls in the forms that GARL's SDK takes. e2e/sdks_test.go runs this beside test_client.py."""

import asyncio
import os
import unittest
from uuid import uuid4

from cryptography.hazmat.primitives.asymmetric import ec
from test_client import ANYONE, PROXY, SERVER, Agent

import trustlog
from trustlog import APIError, AsyncGarlClient, Client, GarlClient
from trustlog._encoding import canonical
from trustlog._keys import Secp256k1Key

ROW = {"task_description": "Sorted the leads", "status": "success", "duration_ms": 900, "category": "sales"}
REFUSING = f"{PROXY}/redirect"


class GarlTest(unittest.TestCase):
    @classmethod
    def setUpClass(cls):
        cls.new, cls.proven, cls.flagged = (Agent(policy=None) for _ in range(3))
        cls.proven.client.verify_batch([ROW | {"agent_id": cls.proven.id}] * 40)
        cls.flagged.client.verify_batch([ROW] * 40 + [ROW | {"duration_ms": 9000}])
        cls.client = GarlClient(cls.new.key, cls.new.id, f"{SERVER}/api/v1")

    def test_a_batch_takes_the_apis_names(self):
        self.assertEqual(self.proven.logged()[0], "Sorted the leads success")
        self.assertRaisesRegex(ValueError, "own traces", self.client.verify_batch, [ROW | {"agent_id": self.proven.id}])
        self.assertRaisesRegex(TypeError, "task_description", self.client.verify_batch, [ROW | {"task": "Both"}])

    def test_is_trusted_is_a_dict_only_where_garls_is(self):
        verdict = self.client.is_trusted(self.proven.id, min_score=40, require_verified=True)
        self.assertEqual(verdict.keys(), {"trusted", "score", "registered", "recommendation", "reason"})
        self.assertTrue(verdict["trusted"] and verdict)
        for arguments, reason in (
            ((self.proven.id, 100), "below 100"),
            ((self.new.id, 0, True), "too few traces"),
            ((str(uuid4()), 0), "no record"),
        ):
            self.assertIn(reason, self.client.is_trusted(*arguments)["reason"])
            self.assertFalse(self.client.is_trusted(*arguments))
            self.assertIs(ANYONE.is_trusted(*arguments), False)
        self.assertIs(ANYONE.is_trusted(self.proven.id), True)

    def test_each_option_of_should_delegate_counts(self):
        lax = {"min_score": 0, "require_verified": False, "block_bronze": False, "min_tier": "bronze"}
        self.assertTrue(self.client.should_delegate(self.new.id, **lax))
        for strict in ({"min_score": 51}, {"require_verified": True}, {"min_tier": "gold"}):
            self.assertFalse(self.client.should_delegate(self.new.id, **lax | strict), strict)
        self.assertTrue(self.client.should_delegate(self.proven.id))
        self.assertFalse(self.client.should_delegate(self.flagged.id))
        self.assertTrue(self.client.should_delegate(self.flagged.id, block_anomalies=False))
        self.assertFalse(self.client.should_delegate(str(uuid4()), **lax))
        self.assertRaisesRegex(ValueError, "tier", self.client.should_delegate, self.proven.id, min_tier="Gold")

    def test_an_agent_that_could_not_be_checked_is_not_trusted(self):
        cut_off = GarlClient(self.new.key, self.new.id, REFUSING)
        self.assertIn("could not be checked", cut_off.is_trusted(self.proven.id)["reason"])
        self.assertFalse(cut_off.should_delegate(self.proven.id))
        with self.assertLogs("trustlog"):
            self.assertIsNone(cut_off.require_trust(mode="block")(str)(self.proven.id))
        self.assertRaises(APIError, Client(self.new.key, self.new.id, REFUSING).should_delegate, self.proven.id)

    def test_require_trust_warns_or_blocks(self):
        @trustlog.require_trust(min_score=60, mode="block")
        def hand_over(agent_id, work):
            return work

        @trustlog.require_trust(min_score=60, mode="block")
        async def hand_over_later(agent_id):
            return "done"

        trustlog.init(self.new.key, self.new.id, SERVER)
        self.assertTrue(trustlog.is_trusted(self.proven.id)["trusted"])
        self.assertEqual(hand_over(self.proven.id, work="done"), "done")
        self.assertEqual(asyncio.run(hand_over_later(self.proven.id)), "done")
        with self.assertLogs("trustlog") as logs:
            self.assertIsNone(hand_over(self.new.id, "done"))
            self.assertIsNone(asyncio.run(hand_over_later(self.new.id)))
            self.assertEqual(trustlog.require_trust(60)(str)(self.new.id), self.new.id)
        self.assertEqual(len(logs.output), 3)
        self.assertRaises(ValueError, trustlog.require_trust, mode="Block")

    def test_reports(self):
        client, other = self.client, self.proven.id
        self.assertEqual(client.get_detail()["agent"]["id"], self.new.id)
        self.assertEqual(client.get_tier(), client.get_score()["certification_tier"])
        self.assertEqual(client.get_sovereign_id(), f"did:garl:{self.new.id}")
        self.assertEqual(client.get_agent_card()["name"], client.get_score()["name"])
        self.assertEqual(client.get_compliance(other)["agent_id"], other)
        self.assertEqual(client.trust_vector()["agent_id"], self.new.id)
        client.endorse(other, "Quick")
        self.assertEqual(len(client.get_endorsements(other)["received"]), 1)
        self.assertIsNotNone(client.find_best_agent("other", "bronze"))
        self.assertIsNone(client.find_best_agent("sales", "enterprise"))
        report = client.get_delegation_report(self.flagged.id)
        self.assertEqual((report["has_anomalies"], report["safe_for_sensitive"]), (True, False))
        self.assertFalse(client.get_delegation_report(str(uuid4()))["safe_for_general"])
        self.assertRaises(APIError, client.get_compliance, f"{self.new.id}/hash-key?")
        self.assertRaises(ValueError, client.delete_webhook, "..")

    def test_webhooks(self):
        client = Agent(policy=None).client
        hook = client.register_webhook(f"{SERVER}/unused")
        self.assertTrue(hook["secret"])
        changed = client.update_webhook(hook["id"], is_active=False, events=["anomaly"])
        self.assertEqual((changed["is_active"], changed["events"], changed["url"]), (False, ["anomaly"], hook["url"]))
        self.assertEqual([listed["id"] for listed in client.list_webhooks()], [hook["id"]])
        self.assertIs(client.delete_webhook(hook["id"]), True)
        self.assertEqual(client.list_webhooks(), [])

    def test_actions(self):
        client = Agent(policy=None).client
        gate = client.evaluate_action(action_type="api_call", side_effect_class="none", spend_limit_usd=5)
        hashes = {"input_hash": "a" * 64, "output_hash": "b" * 64}
        action = client.submit_action_receipt(
            action_type="api_call", side_effect="reversible", undo_payload={"refund": 1}, **hashes
        )
        self.assertEqual(client.undo_receipt(action["receipt_id"])["undo_payload"], {"refund": 1})
        self.assertEqual(client.revoke_capability_token(gate["token_hash"], reason="done")["count"], 1)

    def test_a_record_ends(self):
        for end in (Client.soft_delete, Client.anonymize):
            agent = Agent(policy=None)
            self.assertRaises(APIError, end, agent.client, "yes")
            self.assertTrue(ANYONE.check_trust(agent.id)["registered"])
            end(agent.client)
            self.assertFalse(ANYONE.check_trust(agent.id)["registered"])

    def test_with_blocks_and_arguments_by_position(self):
        agent = Agent()

        async def work():
            async with AsyncGarlClient(agent.key, agent.id, SERVER) as client:
                await client.verify("success", "Awaited", 900, "data")
                return await client.is_trusted(agent.id), await client.get_sovereign_id()

        verdict, did = asyncio.run(work())
        self.assertEqual((verdict["registered"], did), (True, f"did:garl:{agent.id}"))
        with GarlClient(agent.key, agent.id, SERVER) as client:
            self.assertEqual(
                client.verify("partial", "Called", 900, "data")["certificate"]["payload"]["duration_ms"], 900
            )
            client.log_action("Queued")
        self.assertEqual(agent.logged(), ["Awaited success", "Called partial", "Queued success"])

    def test_it_signs_with_an_enrolled_secp256k1_key(self):
        secret = os.urandom(32)
        agent = Agent(signing_key=secret)
        point = ec.derive_private_key(int.from_bytes(secret), ec.SECP256K1()).public_key().public_numbers()
        key = {"algorithm": "secp256k1", "public_key": f"{point.x:064x}{point.y:064x}", "required": False, "counter": 1}
        path = f"/agents/{agent.id}/signing-key"
        statement = key | {
            "type": "trustlog key",
            "agent_id": agent.id,
            "origin": ANYONE.request("GET", path)["origin"],
        }
        signature = Secp256k1Key(secret).sign(canonical(statement)).hex()
        agent.client.request("POST", path, body=key | {"signature": signature})

        agent.client.verify("success", "Signed")
        self.assertEqual(agent.client.enrol_key(required=True)["algorithm"], "secp256k1")
        agent.client.verify_batch([ROW] * 8)
        self.assertEqual(agent.client.get_score()["evidence"]["signed_traces"], 9)
        stranger = Client(agent.key, agent.id, SERVER, signing_key=os.urandom(32))
        self.assertRaisesRegex(ValueError, "secp256k1", stranger.verify, "success", "Unsigned")
