package rules

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
)

// botSuffix ends the logins that GitHub gives to programs.
const botSuffix = "[bot]"

// An orgAlias is in lower case, as logins are compared in any.
type orgAlias struct{ org, name string }

func aliasIn(org, name string) orgAlias { return orgAlias{org, strings.ToLower(name)} }

func (d *Directory) addAliases(entry Person) error {
	p := d.people[entry.ID]
	for _, alias := range p.Aliases {
		if strings.TrimSpace(alias) == "" {
			return errors.New("an alias is blank")
		}
		if other := d.personCalled(p.Org, alias); other != nil && other != p {
			return fmt.Errorf("the alias %q also names %q", alias, other.ID)
		}
		d.aliases[aliasIn(p.Org, alias)] = p
	}
	return nil
}

// personCalled finds one of org's people by id, alias or email, or returns nil.
func (d *Directory) personCalled(org, name string) *Person {
	p := cmp.Or(d.member(org, name), d.aliases[aliasIn(org, name)], d.PersonAt(ChannelEmail, name))
	if p == nil || p.Org != org {
		return nil
	}
	return p
}

// resolveOnBehalfOf turns the name in a request into a person's id. An unknown
// name is refused, since its owner could otherwise approve their own request.
func (d *Directory) resolveOnBehalfOf(in *Intake) error {
	p := d.personCalled(in.Org, in.OnBehalfOf)
	switch {
	case p != nil:
		in.OnBehalfOf = p.ID
	case in.OnBehalfOf == "" || strings.HasSuffix(in.OnBehalfOf, botSuffix):
		in.OnBehalfOf = ""
	default:
		return noPerson(in.OnBehalfOf)
	}
	return nil
}

func noPerson(name string) error {
	return Refuse(KindInvalid, ReasonNoPerson, "There is no person %q in this organisation.", name)
}
