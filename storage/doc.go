// Package storage holds the implementations of [approvals.Store]: bolt for one
// process with nothing to install, and redis for replicas. Both pass the one
// suite in storagetest, and neither knows any rule about approvals.
package storage
