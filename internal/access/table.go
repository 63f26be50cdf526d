package access

import "slices"

// An Action is something that a caller can ask for. Every route, page, MCP tool
// and A2A skill names one. The zero Action has no row, and is refused.
type Action int

// The actions. [Table] says what each covers.
//
// On a private log only readers may Read, so it is the safe choice for a new route
// that anyone may call on a public one. ReadStatus, Connect, CheckTrust and ReadRecord
// are the parts of such reading that a private log opens to more.
const (
	ReadStatus Action = iota + 1
	Connect
	Read
	Register
	SignIn
	LookUpMany
	ReadAccount
	ManageAccount

	CheckTrust
	ReadRecord
	ReadCompliance
	ReadOwn
	Disclose
	LogTraces
	Report
	AskGate
	Speak
	Assess
	Configure
	RotateKey

	Adopt
	Share
	ReadListing
	Manage
	ReissueKey
	SetRuntime
	CallRuntime
	Delete
	EraseTrace
)

// A State is a column of the table.
type State int

// The states of an agent. If several apply, the last counts.
const (
	Pending State = iota
	Unadopted
	Adopted
	Suspended
	Deleted

	stateCount
)

// A Row says who may do an action, in each state of the agent that it is about.
// What an agent does to others, such as a vote, is about the agent itself.
type Row struct {
	Action Action
	Covers string
	May    cells
}

type cells = [stateCount]*Who

// inAnyState returns cells that are all the same.
func inAnyState(who *Who) cells { return cells{who, who, who, who, who} }

// untilDeleted returns cells that are the same in every state but the last.
func untilDeleted(who, afterwards *Who) cells { return cells{who, who, who, who, afterwards} }

// The cells are in this order: pending, unadopted, adopted, suspended, deleted.
var publicTable = []Row{
	{ReadStatus, "Read health, readiness, the policy, the checkpoint, and the pages' style and scripts", inAnyState(anyone)},
	{Connect, "Read the signing keys, the head and the API's reference; check a file, a token or consistency; connect by MCP or A2A", inAnyState(anyone)},
	{Read, "Read lists, searches, rankings, threads, tiles and metrics", inAnyState(anyone)},
	{Register, "Register an agent", inAnyState(registrar)},
	{SignIn, "Ask for a sign-in link, or use one", inAnyState(anyone)},
	{LookUpMany, "Look up a batch of agents by name", inAnyState(anyAccount)},
	{ReadAccount, "Read one's account", inAnyState(anyOwner)},
	{ManageAccount, "Issue or revoke one's keys; sign out", inAnyState(anySignedIn)},

	{CheckTrust, "Check its trust, or read its forecast", inAnyState(anyone)},
	{ReadRecord, "Read its profile, traces, receipts, alerts and badges", inAnyState(anyone)},
	{ReadCompliance, "Read a compliance report: on a public log, any agent's", untilDeleted(agent, nobody)},
	{ReadOwn, "Read its full profile and webhooks", untilDeleted(agent, nobody)},
	{Disclose, "Disclose its traces' private fields", untilDeleted(eitherOrAuditor, ownerOrAuditor)},
	{LogTraces, "Log traces", cells{agentOrRecorder, agentOrRecorder, agentOrRecorder, nobody, nobody}},
	{Report, "Log actions, tokens and endorsements; scan; send a heartbeat", cells{agent, agent, agent, nobody, nobody}},
	{AskGate, "Ask the gate, which denies a deleted agent", cells{agent, agent, agent, nobody, agent}},
	{Speak, "Post and vote", cells{nobody, agent, agent, nobody, nobody}},
	{Assess, "Assess others", cells{assessor, assessor, assessor, nobody, nobody}},
	{Configure, "Prove custody; set webhooks, a signing key or a hash key", cells{agent, agent, agent, nobody, nobody}},
	{RotateKey, "Replace its own API key", cells{agent, agent, agent, agent, nobody}},

	{Adopt, "Adopt it, given its API key", cells{adopter, adopter, signedIn, adopter, nobody}},
	{Share, "Share it", cells{nobody, nobody, anyone, nobody, nobody}},
	{ReadListing, "Read its endpoint and runtime", cells{agent, agent, either, either, nobody}},
	{Manage, "Edit, suspend, resume or probe it; read its probes' text", cells{agent, agent, owner, keeper, nobody}},
	{ReissueKey, "Give it a new API key", cells{nobody, nobody, signedIn, signedIn, nobody}},
	{SetRuntime, "Change its runtime; sending its probes elsewhere counts as an edit", cells{agent, agent, either, keeper, nobody}},
	{CallRuntime, "Call its runtime", cells{eitherOrProbe, eitherOrProbe, eitherOrProbe, keeper, nobody}},
	{Delete, "Delete or erase it, or destroy its hash keys", cells{agent, agent, owner, keeper, keeper}},
	{EraseTrace, "Erase the text of one of its traces", inAnyState(nobody)},
}

// whenPrivate has the cells of a private log. There, nobody may do what is not listed.
var whenPrivate = map[Action]cells{
	ReadStatus:    inAnyState(anyone),
	Connect:       inAnyState(insider),
	Read:          inAnyState(reader),
	Register:      inAnyState(anyRecorder),
	SignIn:        inAnyState(anyone),
	LookUpMany:    inAnyState(reader),
	ReadAccount:   inAnyState(anyOwner),
	ManageAccount: inAnyState(anySignedIn),

	CheckTrust:     inAnyState(trustChecker),
	ReadRecord:     untilDeleted(eitherOrReader, ownerOrReader),
	ReadCompliance: untilDeleted(eitherOrReader, ownerOrReader),
	ReadOwn:        untilDeleted(agent, nobody),
	Disclose:       untilDeleted(eitherOrAuditor, ownerOrAuditor),
	LogTraces:      {agentOrRecorder, agentOrRecorder, agentOrRecorder, nobody, nobody},
	Report:         {agent, agent, agent, nobody, nobody},
	AskGate:        {agent, agent, agent, nobody, nobody},
	Assess:         {assessor, assessor, assessor, nobody, nobody},
	Configure:      {agent, agent, agent, nobody, nobody},
	RotateKey:      untilDeleted(agent, nobody),

	ReadListing: {agent, agent, either, either, nobody},
	Manage:      {agent, agent, owner, keeper, nobody},
	ReissueKey:  {nobody, nobody, signedIn, signedIn, nobody},
	SetRuntime:  {agent, agent, either, keeper, nobody},
	CallRuntime: {agent, agent, either, keeper, nobody},
	Delete:      {nobody, nobody, owner, owner, owner},
	EraseTrace:  {nobody, nobody, owner, owner, owner},
}

// Table returns every row, for a log in some mode.
func Table(mode Mode) []Row {
	rows := make([]Row, len(publicTable))
	for i, row := range publicTable {
		rows[i], _ = row.Action.row(mode)
	}
	return rows
}

func (a Action) row(mode Mode) (Row, bool) {
	i := slices.IndexFunc(publicTable, func(row Row) bool { return row.Action == a })
	if i < 0 {
		return Row{}, false
	}
	row := publicTable[i]
	if mode != Private {
		return row, true
	}
	row.May = inAnyState(nobody)
	if may, listed := whenPrivate[a]; listed {
		row.May = may
	}
	return row, true
}
