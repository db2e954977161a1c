// Package approvals is Signoff's domain: who may ask, who may decide, and
// what follows.
//
// Every door calls the one [Service]. Pure functions turn a call into audit
// events; applying the events gives the new [Approval]; and one [Commit] writes
// the approval, the events, the indexes and the outbox jobs to a [Store]. The
// [Outbox] then carries the news to people and to the requester.
package approvals
