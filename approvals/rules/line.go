package rules

import "github.com/signoff-bot/signoff/approvals/internal/codec"

// line returns the event as it is stored and hashed. It is what the fields' tags
// say, so a new field needs its line here too.
func (e *Event) line() ([]byte, error) {
	w := codec.NewWriter(make([]byte, 0, e.likelySize()))
	w.Int("seq", e.Seq)
	w.Text("type", string(e.Type))
	w.Time("at", e.At)
	e.By.write(&w, "by")
	w.Int("revision", e.Revision)
	w.TextIfAny("prev", e.Prev)
	w.TextIfAny("note", e.Note)
	w.TextIfAny("memo", e.Memo)
	w.TextIfAny("option", e.Option)
	w.JSONIfAny("changes", e.Changes)
	w.TextIfAny("for", e.For)
	w.TextIfAny("for_name", e.ForName)
	w.Flag("remember", e.Remember)
	w.TimeIfAny("remember_until", e.RememberUntil)
	e.Intake.write(&w, "intake")
	e.Draft.write(&w, "draft")
	w.Texts("void", e.Void)
	e.Rule.write(&w, "rule")
	w.TimeIfAny("expires_at", e.ExpiresAt)
	codec.WriteIfAny(&w, "repeat", e.Repeat)
	writeRecipients(&w, "notify", e.Notify)
	writeRecipients(&w, "inform", e.Inform)
	codec.WriteIfAny(&w, "to", e.To)
	w.IntIfAny("step", e.Step)
	w.Flag("to_admins", e.ToAdmins)
	w.Texts("issues", e.Issues)
	codec.WriteIfAny(&w, "result", e.Result)
	return w.Finish()
}

func (e *Event) likelySize() int {
	const usualRest = 300
	size := usualRest + len(e.Note)
	if d := e.Draft; d != nil {
		size += usualRest + len(d.Title) + len(d.Description) + len(d.Payload) + len(d.Evidence)
	}
	return size
}

func (a *Actor) write(w *codec.Writer, name string) {
	w.Object(name)
	w.Text("kind", string(a.Kind))
	w.Text("id", a.ID)
	w.TextIfAny("name", a.Name)
	w.Text("via", a.Via)
	w.EndObject()
}

func (in *Intake) write(w *codec.Writer, name string) {
	if in == nil {
		return
	}
	w.Object(name)
	w.Text("id", in.ID)
	w.Text("org", in.Org)
	in.Requester.write(w, "requester")
	w.TextIfAny("on_behalf_of", in.OnBehalfOf)
	w.TextIfAny("for_agent", in.ForAgent)
	w.TextIfAny("owner", in.Owner)
	w.Flag("shared", in.Shared)
	w.Flag("editable", in.Editable)
	w.Flag("open_choice", in.OpenChoice)
	w.TextIfAny("label", in.Label)
	codec.WriteUnlessZero(w, "asked", &in.Asked)
	codec.WriteUnlessZero(w, "defaults", &in.Defaults)
	codec.WriteUnlessZero(w, "callback", &in.Callback)
	w.TextIfAny("series", in.Series)
	w.TextIfAny("idempotency_key", in.IdempotencyKey)
	w.TextIfAny("source", in.Source)
	w.TextIfAny("ref", in.Ref)
	w.JSONIfAny("metadata", in.Metadata)
	w.Texts("asker_accounts", in.AskerAccounts)
	w.TextIfAny("fingerprint", in.Fingerprint)
	w.EndObject()
}

func (d *Draft) write(w *codec.Writer, name string) {
	if d == nil {
		return
	}
	w.Object(name)
	w.Text("title", d.Title)
	w.TextIfAny("description", d.Description)
	w.TextIfAny("type", d.Type)
	w.TextIfAny("risk", d.Risk)
	w.JSONIfAny("payload", d.Payload)
	w.JSONIfAny("evidence", d.Evidence)
	w.Texts("risks", d.Risks)
	codec.WriteList(w, "options", d.Options)
	codec.WriteList(w, "links", d.Links)
	d.Rule.write(w, "rule")
	w.Text("code", d.Code)
	w.TimeIfAny("expires_at", d.ExpiresAt)
	w.EndObject()
}

func (r *Rule) write(w *codec.Writer, name string) {
	if r == nil {
		return
	}
	w.Object(name)
	w.TextIfAny("policy", r.Policy)
	w.Texts("approvers", r.Approvers)
	w.Flag("owner_decides", r.OwnerDecides)
	w.Texts("only", r.Only)
	w.Int("quorum", r.Quorum)
	w.Flag("self_approval", r.SelfApproval)
	if r.Notify != nil { // An empty list is kept: it means nobody.
		w.Value("notify", r.Notify)
	}
	codec.WriteList(w, "ladder", r.Ladder)
	r.ExpiresIn.write(w, "expires_in")
	r.RemindEvery.write(w, "remind_every")
	if len(r.Require) > 0 {
		w.Value("require", r.Require)
	}
	w.Flag("no_stand_ins", r.NoStandIns)
	r.Remember.write(w, "remember")
	w.TextIfAny("scope", r.Scope)
	w.TextIfAny("remember_by", r.RememberBy)
	w.EndObject()
}

func (d Duration) write(w *codec.Writer, name string) {
	if d != 0 {
		w.Text(name, d.String())
	}
}

func writeRecipients(w *codec.Writer, name string, recipients []Recipient) {
	if len(recipients) == 0 {
		return
	}
	w.List(name)
	for _, r := range recipients {
		w.Item()
		w.Text("channel", r.Channel)
		w.TextIfAny("address", r.Address)
		w.TextIfAny("person", r.Person)
		w.EndObject()
	}
	w.EndList()
}
