package approvals

// MayDecide reports whether the recipient should be offered ways to decide.
func (t *Task) MayDecide() bool {
	return t.service.Directory().MayDecide(t.Approval, t.To.Recipient)
}
