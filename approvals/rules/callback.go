package rules

import "slices"

// Target is what the rules need to know of a named callback.
type Target struct {
	// Policies are those under which a request may name it.
	Policies []string
	// Events are those that it has a call for.
	Events []EventType
}

// completeCallback checks a new request's callback, and fills in its events.
func (d *Directory) completeCallback(in *Intake) error {
	callback := &in.Callback
	offered := append(Outcomes(), EventCommented)
	defaults := Outcomes()
	switch {
	case callback.URL != "" && callback.Target != "":
		return invalid("Give either callback_url or callback, not both.")
	case callback.URL != "":
		if err := checkURL("callback_url", callback.URL); err != nil {
			return err
		}
	case callback.Target != "":
		target, known := d.targets[callback.Target]
		if !known {
			return invalid("There is no callback target %q.", callback.Target)
		}
		offered = target.Events
		defaults = target.Events
	case in.Source == "" && (callback.Events != nil || callback.KeepReply):
		return invalid("callback_events and keep_reply need a callback_url or a callback.")
	default:
		defaults = nil // A dialect that names events makes the call itself.
	}
	ofOwnKey := callback.Target == in.Requester.Callback
	ofAgentsKey := in.ForAgent != "" && callback.Target == d.CallbackOf(in.Org, in.ForAgent)
	callback.OfKey = callback.Target != "" && (ofOwnKey || ofAgentsKey)
	if callback.Events == nil {
		callback.Events = defaults
	}
	for _, event := range callback.Events {
		if !slices.Contains(offered, event) {
			return invalid("This callback cannot report approval.%s.", event)
		}
	}
	return nil
}

func (d *Directory) checkTarget(callback Callback, policy string) error {
	switch {
	case callback.Target == "" || callback.OfKey || slices.Contains(d.targets[callback.Target].Policies, policy):
		return nil
	case policy == "":
		return invalid("The callback %q may be used only under its policies, and this request matches none.", callback.Target)
	}
	return invalid("The callback %q may not be used under the policy %q.", callback.Target, policy)
}
