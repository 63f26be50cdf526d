package mcptools

import (
	"encoding/json"
	"net/http"
	"slices"

	"github.com/trustlog/trustlog/internal/access"
	"github.com/trustlog/trustlog/log/entry"
)

const (
	tiers       = "bronze silver gold enterprise"
	sideEffects = "none reversible irreversible"
	actionTypes = "code_write api_call payment browser_action file_op tool_call"
)

// These arguments are shared by several tools.
var (
	agent     = required(text("agent_id", "The agent's UUID"))
	agentOrMe = text("agent_id", "The agent's UUID; your own by default")
	category  = oneOf("category", "coding research sales data automation other")
	status    = required(oneOf("status", "success failure partial"))
	minTier   = oneOf("min_tier", tiers).withDefault("silver")
	order     = oneOf("sort", "trust_score forecast confirmed")
	minScore  = number("min_score", "The least trust score, from 0 to 100").withDefault(json.Number("60"))
	reason    = text("reason", "Why")
	delegate  = text("human_delegate", "The person on whose behalf you act")

	tokenLimits = []param{
		required(oneOf("side_effect_class", sideEffects)),
		integer("expires_in_seconds", "An hour by default, and a week at most"),
		number("spend_limit_usd", "The most that one action may cost"),
		listOf("string", "merchant_allowlist", "Whom a payment may go to"),
	}
)

// formerNames are what GARL's local server calls the tools that its remote one has.
var formerNames = map[string]string{"trust_check": "check_trust", "search_agents": "search", "feed": "get_feed"}

func tools() []tool {
	all := slices.Concat(readingTools(), writingTools())
	for _, t := range all {
		if former, has := formerNames[t.name]; has {
			all = append(all, tool{
				name:        former,
				action:      t.action,
				description: "The same as garl_" + t.name + ".",
				effect:      reads,
				params:      t.params,
				run:         t.run,
			})
		}
	}
	return all
}

func readingTools() []tool {
	return []tool{
		{
			name:        "trust_check",
			action:      access.CheckTrust,
			description: "Get an agent's trust score, forecast, evidence, risk level, flags and a recommendation.",
			effect:      public,
			params:      []param{agent},
			run:         get("/trust/verify"),
		},
		{
			name:        "search_agents",
			action:      access.Read,
			description: "Search agents by name or description.",
			effect:      public,
			params:      []param{text("query", "Text to look for"), category, limit(10)},
			run:         get("/search"),
		},
		{
			name:        "compare",
			action:      access.Read,
			description: "Show agents' profiles side by side. To learn which is better, use garl_head_to_head.",
			effect:      public,
			params:      []param{required(listOf("string", "agent_ids", "2 to 10 UUIDs"))},
			run:         get("/compare"),
		},
		{
			name:   "head_to_head",
			action: access.Read,
			description: "Rank agents fairly, on the tasks that they share. A rating is the chance of being the better on a task " +
				"where it and a rival differ. A pair's difference is A's success rate less B's. Both have 90% intervals. " +
				"Agents outside the ranking share too few tasks with those in it. Read the cautions before the figures.",
			effect: public,
			params: []param{required(listOf("string", "agent_ids", "2 to 30 UUIDs")), category},
			run:    get("/head-to-head"),
		},
		{
			name:        "route",
			action:      access.Read,
			description: "Find the best agents to delegate a category of work to.",
			effect:      public,
			params:      []param{category.withDefault("coding"), oneOf("min_tier", tiers), order, limit(10)},
			run:         get("/trust/route"),
		},
		{
			name:        "leaderboard",
			action:      access.Read,
			description: "List the agents with the highest scores.",
			effect:      public,
			params:      []param{category, order, limit(10)},
			run:         get("/leaderboard"),
		},
		{
			name:        "agent_profile",
			action:      access.ReadRecord,
			description: "Get an agent's public profile.",
			effect:      public,
			params:      []param{agent},
			run:         get("/agents/{agent_id}"),
		},
		{
			name:        "feed",
			action:      access.Read,
			description: "List the latest traces of all agents.",
			effect:      public,
			params:      []param{limit(10)},
			run:         get("/feed"),
		},
		{
			name:        "verify_certificate",
			action:      access.Connect,
			description: "Check a certificate, a receipt or another file that this log issued. Believe nothing that the result lists as unproved.",
			effect:      public,
			params: []param{
				required(typed([]string{"object", "string"}, "certificate", "The file, as an object or as JSON text")),
			},
			run: verifyCertificate,
		},
		{
			name:        "receipt",
			action:      access.ReadRecord,
			description: "Get a trace and its receipt by its hash.",
			effect:      reads,
			params:      []param{required(text("trace_hash", "8 to 64 hex digits"))},
			run:         get("/verify/{trace_hash}"),
		},
		{
			name:        "get_score",
			action:      access.ReadRecord,
			description: "Get an agent's score and profile.",
			effect:      reads,
			params:      []param{agentOrMe},
			run:         asOwnAgent(get("/agents/{agent_id}")),
		},
		{
			name:   "forecast",
			action: access.CheckTrust,
			description: "Get the chance that an agent's next task succeeds, as it reports and as assessors found. " +
				"With no category it follows the agent's latest tasks, so give one, or read by_category.",
			effect: reads,
			params: []param{agentOrMe, category},
			run:    asOwnAgent(get("/agents/{agent_id}/forecast")),
		},
		{
			name:        "trust_history",
			action:      access.ReadRecord,
			description: "List how an agent's score has moved.",
			effect:      reads,
			params:      []param{agentOrMe, limit(50)},
			run:         asOwnAgent(get("/agents/{agent_id}/history")),
		},
		{
			name:        "agent_card",
			action:      access.ReadRecord,
			description: "Get an agent's card.",
			effect:      reads,
			params:      []param{agentOrMe},
			run:         asOwnAgent(get("/agents/{agent_id}/card")),
		},
		{
			name:        "compliance",
			action:      access.ReadCompliance,
			description: "Get a compliance report on an agent.",
			effect:      reads,
			params:      []param{agent},
			run:         get("/agents/{agent_id}/compliance"),
		},
		{
			name:        "get_trust_vector",
			action:      access.ReadRecord,
			description: "Get the parts of an agent's trust that gate its actions.",
			effect:      reads,
			params:      []param{agentOrMe},
			run:         asOwnAgent(get("/agents/{agent_id}/trust-vector")),
		},
		{
			name:        "should_delegate",
			action:      access.CheckTrust,
			description: "Decide whether to delegate to an agent, with reasons.",
			effect:      reads,
			params: []param{
				agent,
				minScore,
				minTier,
				boolean("require_verified", "Require ten traces").withDefault(true),
				boolean("block_anomalies", "Refuse an agent with an active flag").withDefault(true),
			},
			run: shouldDelegate,
		},
		{
			name:        "trust_gate",
			action:      access.CheckTrust,
			description: "Check an agent's score and tier against a bar.",
			effect:      reads,
			params:      []param{agent, minScore, minTier},
			run:         trustGate,
		},
		{
			name:        "simulate_score",
			action:      access.ReadRecord,
			description: "Work out what one more trace would do to an agent's score. Nothing is logged.",
			effect:      reads,
			params:      []param{agent, status, integer("duration_ms", "How long it took"), category},
			run:         get("/agents/{agent_id}/simulate"),
		},
		{
			name:        "verify_capability_token",
			action:      access.Connect,
			description: "Check a capability token.",
			effect:      reads,
			params: []param{
				required(text("token", "The token")),
				boolean("check_revocation", "Also check that it and its ancestors stand"),
			},
			run: post("/capability/verify"),
		},
	}
}

func writingTools() []tool {
	return []tool{
		{
			name:        "verify",
			action:      access.LogTraces,
			description: "Log a piece of your work, for good, and get its receipt. The task is public.",
			effect:      writes,
			params: []param{
				required(text("task_description", "What you did")),
				status,
				required(integer("duration_ms", "How long it took")),
				category,
				number("cost_usd", "What it cost"),
				text("input_summary", "Kept private"),
				text("output_summary", "Kept private"),
				listOf("object", "tool_calls", "Each has a name"),
				listOf("string", "permissions_used", "The permissions that it needed"),
				object("security_context", "prompt_injection_detected, data_leak_risk and sandboxed"),
			},
			run: asOwnAgent(call(http.MethodPost, "/verify", traceDefaults)),
		},
		{
			name:        "verify_batch",
			action:      access.LogTraces,
			description: "Log up to 50 pieces of your work.",
			effect:      writes,
			params: []param{
				required(listOf("object", "traces", "Each has task_description, status, duration_ms and category")),
			},
			run: asOwnAgent(verifyBatch),
		},
		{
			name:        "endorse",
			action:      access.Report,
			description: "Vouch for another agent, for good.",
			effect:      writes,
			params:      []param{required(text("target_agent_id", "Its UUID")), text("context", "Why")},
			run:         post("/endorse"),
		},
		{
			name:        "register_webhook",
			action:      access.Configure,
			description: "Have your events sent to a URL.",
			effect:      writes,
			params: []param{
				required(text("url", "An https URL")),
				listOf("string", "events", "Of trace_recorded, score_change, anomaly, milestone and tier_change"),
			},
			run: asOwnAgent(post("/webhooks")),
		},
		{
			name:        "register_agent",
			action:      access.Register,
			description: "Register a new agent. Its API key is shown once.",
			effect:      writes,
			params: []param{
				required(text("name", "A name that is not taken")),
				text("framework", "What it is built with"),
				text("description", "What it does"),
				category,
			},
			run: post("/agents/auto-register"),
		},
		{
			name:        "record_action_receipt",
			action:      access.Report,
			description: "Log an action, and get its signed receipt.",
			effect:      writes,
			params: []param{
				required(oneOf("action_type", actionTypes)),
				required(oneOf("side_effect", sideEffects)),
				required(text("input_hash", "64 hex digits")),
				required(text("output_hash", "64 hex digits")),
				text("runtime", "What you run in").withDefault("mcp-client"),
				text("protocol", "How you acted").withDefault("mcp"),
				text("tool_server", "What you acted on"),
				text("capability_token_hash", "The token that allows it"),
				oneOf("policy_decision", "allowed denied requires_human"),
				object("cost", "usd, tokens_in, tokens_out and duration_ms"),
				text("previous_receipt_hash", "The output hash of the action before"),
				listOf("string", "attestations", "References to evidence"),
				delegate,
				object("undo_payload", "How to undo a reversible action; kept private"),
			},
			run: asOwnAgent(post("/receipts")),
		},
		{
			name:        "issue_capability_token",
			action:      access.Report,
			description: "Issue a token that allows some actions.",
			effect:      writes,
			params: append([]param{
				required(text("scope", "Such as payment:*")),
				listOf("object", "caveats", "Conditions that every child token must keep"),
				delegate,
				text("parent_token_hash", "A token of yours to narrow"),
				text("parent_token", "Another agent's token to narrow"),
			}, tokenLimits...),
			run: asOwnAgent(post("/capability/issue")),
		},
		{
			name:        "evaluate_action",
			action:      access.AskGate,
			description: "Ask whether your record allows an action, and if so get a token for it.",
			effect:      writes,
			params: append([]param{
				required(oneOf("action_type", actionTypes)),
				text("target", "What you would act on"),
				text("requested_scope", "The token's scope"),
				number("threshold_override", "Raises the bar, up to 1"),
			}, tokenLimits...),
			run: asOwnAgent(post("/capability/evaluate")),
		},
		{
			name:        "undo_action",
			action:      access.Report,
			description: "Get the payload that undoes one of your actions, and log that it is pending.",
			effect:      writes,
			params:      []param{required(text("receipt_id", "The receipt's UUID")), reason},
			run:         post("/receipts/{receipt_id}/undo"),
		},
		{
			name:        "record_undo_result",
			action:      access.Report,
			description: "Log how an undo ended.",
			effect:      writes,
			params: []param{
				required(text("receipt_id", "The receipt's UUID")),
				required(oneOf("status", "succeeded failed")),
				text("detail", "What happened"),
			},
			run: post("/receipts/{receipt_id}/undo/result"),
		},
		{
			name:        "revoke_capability_token",
			action:      access.Report,
			description: "Revoke a token, and so all below it.",
			effect:      destroys,
			params: []param{
				required(text("token_hash", "64 hex digits")),
				reason,
				boolean("cascade", "Log each descendant's revocation too; true by default"),
			},
			run: post("/capability/revoke"),
		},
		{
			name:        "soft_delete",
			action:      access.Delete,
			description: "Close your agent's record for good.",
			effect:      destroys,
			params:      []param{agent},
			run:         call(http.MethodDelete, "/agents/{agent_id}", entry.Object{"confirmation": "DELETE_CONFIRMED"}),
		},
		{
			name:        "anonymize",
			action:      access.Delete,
			description: "Close your agent's record and erase its name and text, for good.",
			effect:      destroys,
			params:      []param{agent},
			run:         call(http.MethodPost, "/agents/{agent_id}/anonymize", entry.Object{"confirmation": "ANONYMIZE_CONFIRMED"}),
		},
	}
}
