package rules

import (
	"fmt"
	"slices"
)

// Target is what the rules need to know of a named callback.
type Target struct {
	// Policies are those under which a request may name it.
	Policies []string
	// Events are those that it has a call for.
	Events []EventType
	// Org is the one organisation that it serves. If it is empty, it is inferred
	// where only one has the target's policies and the keys that name it.
	Org string
	// Reads names the values that go into its call on approval, such as
	// "metadata.env", or "metadata" for all of that.
	Reads []string
}

func (d *Directory) checkKeysTarget(key Key) error {
	target, known := d.targets[key.Callback]
	switch {
	case key.Callback == "":
		return nil
	case !known:
		return fmt.Errorf("there is no callback target %q", key.Callback)
	case target.Org != "" && target.Org != key.Org:
		return fmt.Errorf("the callback target %q belongs to the organisation %q", key.Callback, target.Org)
	}
	return nil
}

func (d *Directory) inferTargetOrgs() {
	for name, target := range d.targets {
		owners := slices.DeleteFunc(d.Orgs(), func(org string) bool { return !d.couldOwn(org, name) })
		if target.Org == "" && len(owners) == 1 {
			target.Org = owners[0]
			d.targets[name] = target
		}
	}
}

// couldOwn reports whether org has all of a target's policies, and every key
// that names it.
func (d *Directory) couldOwn(org, target string) bool {
	for _, key := range d.keys {
		if key.Callback == target && key.Org != org {
			return false
		}
	}
	return !slices.ContainsFunc(d.targets[target].Policies, func(name string) bool { return d.policyNamed(org, name) == nil })
}

// checkTargetsOrg refuses a request whose target is not surely its
// organisation's. A key's own target is, since the operator wrote that.
func (d *Directory) checkTargetsOrg(in *Intake) error {
	name := in.Callback.Target
	target, known := d.targets[name]
	switch {
	case name == "":
		return nil
	case !known || target.Org != "" && target.Org != in.Org:
		return invalid("There is no callback target %q.", name)
	case target.Org == "" && !in.Callback.OfKey:
		return invalid("The config does not say which organisation the callback %q belongs to: set callbacks.targets.%s.org.", name, name)
	}
	return nil
}

// completeCallback checks a new request's callback, and fills in its events.
func (d *Directory) completeCallback(in *Intake) error {
	callback := &in.Callback
	callback.OfKey = false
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
		ofOwnKey := callback.Target == in.Requester.Callback
		ofAgentsKey := in.ForAgent != "" && callback.Target == d.CallbackOf(in.Org, in.ForAgent)
		callback.OfKey = ofOwnKey || ofAgentsKey
		if err := d.checkTargetsOrg(in); err != nil {
			return err
		}
		target := d.targets[callback.Target]
		offered = target.Events
		defaults = target.Events
	case in.Source == "" && (callback.Events != nil || callback.KeepReply):
		return invalid("callback_events and keep_reply need a callback_url or a callback.")
	default:
		defaults = nil // A dialect that names events makes the call itself.
	}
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
