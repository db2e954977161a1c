package approvals

import (
	"github.com/signoff-bot/signoff/approvals/rules"
	"github.com/signoff-bot/signoff/approvals/store"
)

// These names were released from this package, and so stay. Each is documented
// where it is defined.

// The model, from package [rules].
//
//nolint:revive // An alias needs no comment of its own.
type (
	Action       = rules.Action
	Actor        = rules.Actor
	ActorKind    = rules.ActorKind
	Agent        = rules.Agent
	AgentStatus  = rules.AgentStatus
	Approval     = rules.Approval
	Auto         = rules.Auto
	Callback     = rules.Callback
	Channel      = rules.Channel
	Config       = rules.Config
	ConfigError  = rules.ConfigError
	Content      = rules.Content
	Decision     = rules.Decision
	Defaults     = rules.Defaults
	Demands      = rules.Demands
	Directory    = rules.Directory
	Draft        = rules.Draft
	Duration     = rules.Duration
	Edit         = rules.Edit
	Error        = rules.Error
	Escalation   = rules.Escalation
	Event        = rules.Event
	EventType    = rules.EventType
	Intake       = rules.Intake
	Issue        = rules.Issue
	Key          = rules.Key
	Kind         = rules.Kind
	Link         = rules.Link
	Option       = rules.Option
	Person       = rules.Person
	Policy       = rules.Policy
	Preferences  = rules.Preferences
	Reason       = rules.Reason
	Recipient    = rules.Recipient
	Remark       = rules.Remark
	Request      = rules.Request
	Result       = rules.Result
	Rule         = rules.Rule
	Status       = rules.Status
	Step         = rules.Step
	Subscription = rules.Subscription
	Target       = rules.Target
	Terms        = rules.Terms
	Verb         = rules.Verb
	Vote         = rules.Vote
)

// The constants of package [rules].
const (
	CurrentRevision         = rules.CurrentRevision
	DefaultOrg              = rules.DefaultOrg
	Admins                  = rules.Admins
	TypeHire                = rules.TypeHire
	Approve                 = rules.Approve
	Reject                  = rules.Reject
	RequestRevision         = rules.RequestRevision
	Resubmit                = rules.Resubmit
	Cancel                  = rules.Cancel
	Escalate                = rules.Escalate
	Comment                 = rules.Comment
	View                    = rules.View
	Reveal                  = rules.Reveal
	LinkIssue               = rules.LinkIssue
	UnlinkIssue             = rules.UnlinkIssue
	ActorPerson             = rules.ActorPerson
	ActorAgent              = rules.ActorAgent
	ActorSystem             = rules.ActorSystem
	StatusPending           = rules.StatusPending
	StatusRevisionRequested = rules.StatusRevisionRequested
	StatusApproved          = rules.StatusApproved
	StatusRejected          = rules.StatusRejected
	StatusExpired           = rules.StatusExpired
	StatusCancelled         = rules.StatusCancelled
	KindInternal            = rules.KindInternal
	KindInvalid             = rules.KindInvalid
	KindUnauthenticated     = rules.KindUnauthenticated
	KindForbidden           = rules.KindForbidden
	KindNotFound            = rules.KindNotFound
	KindConflict            = rules.KindConflict
	KindUnavailable         = rules.KindUnavailable
	ReasonClosed            = rules.ReasonClosed
	ReasonWrongState        = rules.ReasonWrongState
	ReasonStale             = rules.ReasonStale
	ReasonAlreadyVoted      = rules.ReasonAlreadyVoted
	ReasonRepeated          = rules.ReasonRepeated
	ReasonKeyReused         = rules.ReasonKeyReused
	ReasonPrivate           = rules.ReasonPrivate
	ReasonNoIssue           = rules.ReasonNoIssue
	ReasonNoPerson          = rules.ReasonNoPerson
	EventCreated            = rules.EventCreated
	EventVoted              = rules.EventVoted
	EventApproved           = rules.EventApproved
	EventRejected           = rules.EventRejected
	EventRevisionRequested  = rules.EventRevisionRequested
	EventResubmitted        = rules.EventResubmitted
	EventEdited             = rules.EventEdited
	EventCommented          = rules.EventCommented
	EventEscalated          = rules.EventEscalated
	EventCancelled          = rules.EventCancelled
	EventExpired            = rules.EventExpired
	EventViewed             = rules.EventViewed
	EventRevealed           = rules.EventRevealed
	EventExecuted           = rules.EventExecuted
	EventLinked             = rules.EventLinked
	EventUnlinked           = rules.EventUnlinked
	AgentDraft              = rules.AgentDraft
	AgentActive             = rules.AgentActive
	AgentTerminated         = rules.AgentTerminated
	MaxBodyBytes            = rules.MaxBodyBytes
	MaxTitle                = rules.MaxTitle
	MaxNote                 = rules.MaxNote
	MaxOptions              = rules.MaxOptions
	MaxComments             = rules.MaxComments
	MaxRevisions            = rules.MaxRevisions
	MaxBulk                 = rules.MaxBulk
	MaxPage                 = rules.MaxPage
	MaxWait                 = rules.MaxWait
	AutoApprove             = rules.AutoApprove
	AutoReject              = rules.AutoReject
	ChannelCallback         = rules.ChannelCallback
	ChannelEmail            = rules.ChannelEmail
	ChannelSMS              = rules.ChannelSMS
)

// The store's contract, from package [store].
//
//nolint:revive // An alias needs no comment of its own.
type (
	Append        = store.Append
	Backlog       = store.Backlog
	Claimed       = store.Claimed
	Commit        = store.Commit
	CounterChange = store.CounterChange
	Document      = store.Document
	IndexChange   = store.IndexChange
	Job           = store.Job
	JobChange     = store.JobChange
	JobOp         = store.JobOp
	Lease         = store.Lease
	Range         = store.Range
	Store         = store.Store
	Write         = store.Write
)

// The constants of package [store].
const (
	FormatVersion = store.FormatVersion
	AnyVersion    = store.AnyVersion
	JobSchedule   = store.JobSchedule
	JobCancel     = store.JobCancel
	JobHold       = store.JobHold
	JobRenew      = store.JobRenew
	JobRelease    = store.JobRelease
)

// ErrChanged is [store.ErrChanged].
var ErrChanged = store.ErrChanged

// IsCode is [rules.IsCode].
func IsCode(text string) bool { return rules.IsCode(text) }

// NewCode is [rules.NewCode].
func NewCode() string { return rules.NewCode() }

// NewDirectory is [rules.NewDirectory].
func NewDirectory(config Config) (*Directory, error) { return rules.NewDirectory(config) }

// Outcomes is [rules.Outcomes].
func Outcomes() []EventType { return rules.Outcomes() }

// ParseDuration is [rules.ParseDuration].
func ParseDuration(text string) (Duration, error) { return rules.ParseDuration(text) }

// Refusal is [rules.Refusal].
func Refusal(err error) *Error { return rules.Refusal(err) }

// Statuses is [rules.Statuses].
func Statuses() []Status { return rules.Statuses() }
