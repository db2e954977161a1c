package signon

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/signoff-bot/signoff/approvals"
)

// Account is the key of a person's subject among their accounts.
const Account = "sso"

const google = "https://accounts.google.com"

// A Refusal says why someone is not signed in. It can follow "because".
type Refusal string

func (r Refusal) Error() string { return string(r) }

func refuse(format string, args ...any) Refusal { return Refusal(fmt.Sprintf(format, args...)) }

// Identity is what the provider says of a visitor.
type Identity struct {
	Subject string `json:"sub"`
	// Object is Entra's id for the person. Its subject differs for each application.
	Object   string `json:"oid"`
	Email    string `json:"email"`
	Verified *truth `json:"email_verified"`
	// Domain is set by Google for an account that an organisation manages.
	Domain string `json:"hd"`
	Party  string `json:"azp"`

	issuer string
	// askUserInfo is set if the token leaves the email address open.
	askUserInfo func() (Identity, error)
}

// truth is a boolean, which some providers send as a string.
type truth bool

func (t *truth) UnmarshalJSON(data []byte) error {
	*t = string(data) == "true" || string(data) == `"true"`
	return nil
}

// Person finds whom the identity stands for: by their subject, or else by a
// verified email address. It creates nobody.
func (id Identity) Person(dir *approvals.Directory) (*approvals.Person, error) {
	if p := dir.PersonAt(Account, id.Object); p != nil && sameButForCase(p.Accounts[Account], id.Object) {
		return p, nil
	}
	if p := dir.PersonAt(Account, id.Subject); p != nil && p.Accounts[Account] == id.Subject {
		return p, nil
	}
	if id.askUserInfo != nil {
		details, err := id.askUserInfo()
		if err != nil {
			return nil, err
		}
		if details.Subject != id.Subject {
			return nil, Refusal("the provider's details are of someone other than its token names")
		}
		if details.Email != "" {
			id.Email, id.Verified = details.Email, details.Verified
		}
	}
	return id.personByEmail(dir)
}

func (id Identity) personByEmail(dir *approvals.Directory) (*approvals.Person, error) {
	subject := cmp.Or(id.Object, id.Subject)
	switch {
	case id.Email == "":
		return nil, refuse("Signoff knows nobody with the subject %s, and the provider sent no email address", subject)
	case id.Verified == nil || !bool(*id.Verified):
		return nil, refuse("Signoff knows nobody with the subject %s, and the provider has not verified the email address %s",
			subject, id.Email)
	// Anyone who once read a mailbox can keep a private Google account in its name.
	case id.issuer == google && id.Domain == "" && !strings.HasSuffix(id.Email, "@gmail.com"):
		return nil, refuse("%s is a private Google account, not one that its organisation manages", id.Email)
	}
	p := dir.PersonAt(approvals.ChannelEmail, id.Email)
	switch {
	case p == nil || !sameButForCase(p.Accounts[approvals.ChannelEmail], id.Email):
		return nil, refuse("Signoff knows nobody with the email address %s or the subject %s", id.Email, subject)
	case p.Accounts[Account] != "": // An address can pass to someone else; a subject cannot.
		return nil, refuse("the person with the email address %s is known by another subject than %s", id.Email, subject)
	}
	return p, nil
}

// sameButForCase does not let a letter such as the Kelvin sign pass for the k that it folds to.
func sameButForCase(a, b string) bool { return len(a) == len(b) && strings.EqualFold(a, b) }
