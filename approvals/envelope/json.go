package envelope

import "github.com/signoff-bot/signoff/approvals/internal/codec"

// What this file writes is what the fields' tags say, so a new field needs its
// line here too.

// JSON encodes the envelope, leaving the payload's strings and numbers as they came.
func (e Envelope) JSON() ([]byte, error) { return e.AppendJSON(nil) }

// AppendJSON is [Envelope.JSON] for a caller that has a buffer.
func (e Envelope) AppendJSON(buffer []byte) ([]byte, error) {
	w := codec.NewWriter(buffer)
	w.Text("type", e.Type)
	w.Time("timestamp", e.Timestamp)
	if e.Data == nil {
		w.Null("data")
	} else {
		w.Object("data")
		e.Data.write(&w)
		w.EndObject()
	}
	codec.WriteIfAny(&w, "comment", e.Comment)
	return w.Finish()
}

// AppendJSON adds the approval to buffer, leaving the payload's strings and
// numbers as they came.
func (a *Approval) AppendJSON(buffer []byte) ([]byte, error) {
	w := codec.NewWriter(buffer)
	a.write(&w)
	return w.Finish()
}

func (a *Approval) write(w *codec.Writer) {
	w.Text("id", a.ID)
	w.Text("code", a.Code)
	w.Text("status", string(a.Status))
	w.Int("revision", a.Revision)
	w.Text("title", a.Title)
	w.Text("description", a.Description)
	w.Text("type", a.Type)
	w.TextIfAny("risk", a.Risk)
	w.JSON("payload", a.Payload)
	w.JSON("evidence", a.Evidence)
	w.OmitEmpty()
	w.Texts("risks", a.Risks)
	codec.WriteList(w, "options", a.Options)
	codec.WriteList(w, "links", a.Links)
	w.Texts("issues", a.Issues)
	w.JSON("metadata", a.Metadata)
	w.OmitEmpty()
	w.Bool("editable", a.Editable)
	w.Bool("masked", a.Masked)

	w.Text("org", a.Org)
	w.TextIfAny("agent", a.Agent)
	w.Text("requested_by", a.RequestedBy)
	w.TextIfAny("on_behalf_of", a.OnBehalfOf)
	w.TextIfAny("owner", a.Owner)
	w.TextIfAny("label", a.Label)
	w.TextIfAny("ref", a.Ref)
	w.TextIfAny("series", a.Series)
	w.TextIfAny("policy", a.Policy)

	a.writeStanding(w)

	w.Text("url", a.URL)
	w.Text("audit_head", a.AuditHead)
	w.Time("created_at", a.CreatedAt)
	w.Time("updated_at", a.UpdatedAt)
	if a.ExpiresAt == nil {
		w.Null("expires_at")
	} else {
		w.Time("expires_at", *a.ExpiresAt)
	}
}

func (a *Approval) writeStanding(w *codec.Writer) {
	w.Int("quorum", a.Quorum)
	if len(a.Votes) == 0 {
		w.List("votes")
		w.EndList()
	} else {
		w.Value("votes", a.Votes)
	}
	a.Tally.write(w)
	if a.Effect != nil {
		w.Value("effect", a.Effect)
		w.OmitEmpty()
	}
	if a.Decision == nil {
		w.Null("decision")
	} else {
		w.Value("decision", a.Decision)
	}
	codec.WriteIfAny(w, "result", a.Result)
	if a.Remember != 0 {
		w.Text("remember", a.Remember.String())
	}
	w.TimeIfAny("remembered_until", a.RememberedUntil)
	w.Texts("warnings", a.Warnings)
	w.Int("comment_count", a.CommentCount)
}

func (t *Tally) write(w *codec.Writer) {
	w.Object("tally")
	w.Int("count", t.Count)
	w.TextIfAny("option", t.Option)
	w.List("awaited")
	for _, p := range t.Awaited {
		w.Item()
		w.Text("id", p.ID)
		w.TextIfAny("name", p.Name)
		w.EndObject()
	}
	w.EndList()
	w.Flag("more_awaited", t.MoreAwaited)
	w.Texts("teams", t.Teams)
	w.EndObject()
}
